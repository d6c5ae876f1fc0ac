"""The example jobs that ship with the package."""

from pathlib import Path
from typing import Any

from rms_engine.spec import read_file

_PACKAGE = Path(__file__).parent
_FIRST = "ou"


def examples() -> dict[str, dict[str, Any]]:
    """Each example's job by its name, the simplest first."""
    in_wheel, in_checkout = _PACKAGE / "example_jobs", _PACKAGE.parent / "examples"
    files = (in_wheel if in_wheel.is_dir() else in_checkout).glob("*.json")
    return {file.stem: read_file(file) for file in sorted(files, key=lambda f: (f.stem != _FIRST, f.stem))}
