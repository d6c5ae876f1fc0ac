"""Plan states, chunks and outcomes as bytes: versioned JSON followed by raw arrays. Never pickle.

Only dataclasses marked `@stored` are rebuilt, so bytes from a database can name no other code.
"""

import dataclasses
import json
import math
import struct
from typing import Any, TypeVar

import numpy as np

from rms_engine.version import ENGINE_VERSION

Stored = TypeVar("Stored")

_LENGTH = struct.Struct("<Q")
_CLASSES: dict[str, type[Any]] = {}


class OtherVersionError(ValueError):
    """The bytes were written by another version of the engine."""


def stored(cls: type[Stored]) -> type[Stored]:
    """Let a dataclass of numbers, text, lists, dicts, arrays and other stored classes be encoded."""
    if _CLASSES.setdefault(cls.__name__, cls) is not cls:
        raise TypeError(f"two stored classes are named {cls.__name__}")
    return cls


def encode(value: object) -> bytes:
    blocks = bytearray()

    def describe(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            offset = len(blocks)
            blocks.extend(item.tobytes())
            return {"@array": item.dtype.str, "shape": item.shape, "offset": offset}
        if isinstance(item, np.generic):
            return item.item()
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        return {"@class": type(item).__name__, **fields}

    text = f"{ENGINE_VERSION}\n{json.dumps(value, default=describe)}".encode()
    return _LENGTH.pack(len(text)) + text + blocks


def decode(data: bytes) -> Any:
    end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    version, _, text = bytes(data[_LENGTH.size : end]).decode().partition("\n")
    if version != ENGINE_VERSION:
        raise OtherVersionError(f"written by engine {version}, read by {ENGINE_VERSION}")

    def rebuild(item: dict[str, Any]) -> Any:
        if "@array" in item:
            flat = np.frombuffer(data, item["@array"], math.prod(item["shape"]), end + item["offset"])
            return flat.reshape(item["shape"]).copy()
        return _CLASSES[item.pop("@class")](**item) if "@class" in item else item

    return json.loads(text, object_hook=rebuild)


def plain(value: Any) -> Any:
    """The same in plain JSON values, with null for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
