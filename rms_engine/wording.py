"""Small pieces that error messages share."""

import difflib
from collections.abc import Iterable
from itertools import islice

_LONGEST_QUOTE = 60
_MOST_LISTED = 12
_MOST_COMPARED = 2000


def quoted(text: str) -> str:
    """A user's text, short and printable whatever it holds."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listed(names: Iterable[str]) -> str:
    first = list(islice(names, _MOST_LISTED + 1))
    return ", ".join(first[:_MOST_LISTED]) + (", …" if len(first) > _MOST_LISTED else "")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, with a leading space; empty if none is near."""
    by_folded = {name.casefold(): name for name in islice(known, _MOST_COMPARED)}
    nearest = difflib.get_close_matches(word[:_LONGEST_QUOTE].casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""
