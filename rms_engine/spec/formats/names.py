"""A document's ids as names of a job. One that is no legal name is kept in backticks."""

import re
from typing import Any

from rms_engine.expressions.tokens import in_backticks, is_name

_LONGEST = 90
_WORDS = ("not", "for", "in", "if")  # these can be names, but then no longer do their work
_KEYWORD_FIELDS = ("type", "scheme", "steering", "failure_biasing")


class Names:
    """Ids are claimed before the reader's own names, so that it is those which give way."""

    def __init__(self, reserved: tuple[str, ...] = ()) -> None:
        self._reserved = (*_WORDS, *reserved)
        self._taken: set[str] = set()
        self._repeats: dict[str, int] = {}
        self._spelt_otherwise: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._taken

    def claim(self, wanted: str) -> str:
        """A name that is still free, and as near to this as can be."""
        stem = wanted[:_LONGEST]
        name = self._legal(stem)
        while name in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            name = self._legal(f"{stem}_{self._repeats[stem]}")
        self._taken.add(name)
        return name

    def claim_id(self, identifier: str) -> str:
        name = self.claim(identifier)
        if name != identifier and re.search(r"[^\W\d]", identifier):
            self._spelt_otherwise[identifier] = name
        return name

    def _legal(self, text: str) -> str:
        return (
            text if is_name(text) and text not in self._reserved and "`" not in text else in_backticks(text)
        )

    def respelt(self, value: Any) -> Any:
        """A user's query or method, in which an id may stand just as the document has it."""
        if isinstance(value, dict):
            return {
                key: each if key in _KEYWORD_FIELDS else self.respelt(each) for key, each in value.items()
            }
        if not isinstance(value, str):
            return value
        used = sorted((each for each in self._spelt_otherwise if each in value), key=len, reverse=True)
        if not used:
            return value
        pattern = rf"`[^`]*`|(?<!\w)({'|'.join(map(re.escape, used))})(?!\w|\s*\()"
        return re.sub(pattern, lambda found: self._spelt_otherwise[found[1]] if found[1] else found[0], value)


def mentioned(value: Any) -> set[str]:
    """The words in a query or a method that could be names."""
    if isinstance(value, dict):
        return set(value).union(*map(mentioned, value.values()))
    return set(re.findall(r"`[^`]*`|\w+", value)) if isinstance(value, str) else set()
