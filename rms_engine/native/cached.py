"""Numba, for the code that is the same for all models, compiled once for each installation."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES: set[str] = set()


@cache
def cache_folder() -> str:
    """Numba notices a change only in a function's own file, so the folder is named after the row layout."""
    layout = (Path(__file__).parents[1] / "native" / "rows.py").read_bytes() + Path(__file__).read_bytes()
    name = hashlib.sha256(layout).hexdigest()[:16]
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rms" / name
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return tempfile.mkdtemp(prefix="rms-")
    return str(folder)


def warmth_mark() -> Path:
    """A file to make once all that is cached here has been compiled. Its name changes with what Numba looks at."""
    changed_at = [Path(source).stat().st_mtime for source in sorted(_SOURCES)]
    facts = f"{sorted(_SOURCES)} {changed_at} {numba.__version__} {sys.version} {binding.get_host_cpu_name()}"
    return Path(cache_folder()) / f"warm-{hashlib.sha256(facts.encode()).hexdigest()[:16]}"


def cached(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[Any], Any]:
    """A Numba decorator that caches in our folder, and leaves Numba's setting as the user had it."""

    def decorate(function: Any) -> Any:
        _SOURCES.add(function.__code__.co_filename)
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, cache_folder()
        try:
            return decorator(*arguments, cache=True, error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = users_folder

    return decorate


def native(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts on its arrays."""
    return cast(Function, cached(numba.njit, nogil=True, _nrt=False)(function))


@native
def wake_numba() -> None:
    """Its first call in a process takes a third of a second, whatever is called."""


def _call(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return numba.int64(address, arguments), generate


call: Callable[[int, tuple[Any, ...]], int] = intrinsic(_call)
"""From compiled code, call the function at an address with a tuple of 64-bit integers."""
