"""Copies a job into plain JSON values that any database can store, or says which field cannot be."""

import numbers
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from rms_engine.spec.fields import Field, child_path
from rms_engine.wording import quoted

_DEEPEST, _DEEPEST_IN_A_SOURCE = 10, 250
_MOST_VALUES = 300_000
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class Pairs(list[tuple[str, Any]]):
    """An object as a file spelled it, with any repeated keys still there."""


def plain_document(document: object) -> dict[str, Any]:
    if not isinstance(document, Mapping | Pairs):
        Field("", document).refuse('A job is an object, such as {"model": {…}, "query": {…}}.')
    copied: dict[str, Any] = _Copier().copy(Field("", document), 0)
    return copied


class _Copier:
    def __init__(self) -> None:
        self._values = 0

    def copy(self, field: Field, depth: int) -> Any:
        self._values += 1  # values may be shared, so a small file can unfold into a huge job
        if self._values > _MOST_VALUES:
            field.refuse(f"The limit is {_MOST_VALUES:,} values in a job.")
        if depth > _DEEPEST and not field.path.startswith("model.source."):
            field.refuse("This is nested more deeply than any field of a job.")
        if depth > _DEEPEST_IN_A_SOURCE:
            Field("model.source", None).refuse(
                f"The limit is {_DEEPEST_IN_A_SOURCE} levels of nesting. Simplify the deepest."
            )
        value = field.value.tolist() if hasattr(field.value, "tolist") else field.value  # NumPy's types
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, str):
            return _storable(field, value)
        if isinstance(value, Mapping | Pairs):
            return self._object(field, value.items() if isinstance(value, Mapping) else value, depth)
        if isinstance(value, list | tuple):
            return [self.copy(Field(f"{field.path}[{i}]", item), depth + 1) for i, item in enumerate(value)]
        if not isinstance(value, numbers.Real):
            field.refuse(f"A job holds text, numbers, lists and objects, not a {type(value).__name__}.")
        if not _is_finite(value):
            field.refuse("This must be a finite number, at most 1e308 in size.")
        return int(value) if isinstance(value, numbers.Integral) else float(value)

    def _object(self, field: Field, pairs: Iterable[tuple[Any, Any]], depth: int) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for key, value in pairs:
            if not isinstance(key, str):
                field.refuse(f"Keys must be text, and one here is a {type(key).__name__}.")
            entry = Field(child_path(field.path, key), value)
            if key in copied:
                entry.refuse(f"The key {quoted(key)} is repeated. Keep one of the two.")
            copied[_storable(entry, key)] = self.copy(entry, depth + 1)
        return copied


def whole_number(digits: str) -> int | float:
    """Python refuses to read very long integers; as a float, one is refused with its field."""
    return int(digits) if len(digits) < 300 else float(digits)


def _is_finite(number: Any) -> bool:
    return bool(abs(number) <= sys.float_info.max)  # math.isfinite overflows on a huge integer


def _storable(field: Field, text: str) -> str:
    if found := _UNSTORABLE.search(text):
        field.refuse(f"This holds U+{ord(found[0]):04X}, which is not text. Remove it.", found.start())
    return str(text)
