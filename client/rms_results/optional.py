"""The packages that only some features need."""

import importlib
from typing import Any


def needed(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}", name=package) from error


def data_frame(rows: list[dict[str, Any]]) -> Any:
    return needed("pandas", "A data frame").DataFrame(rows)
