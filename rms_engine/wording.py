"""Small pieces that error messages share."""

import difflib
import heapq
from collections.abc import Iterable
from itertools import islice, pairwise

_LONGEST_QUOTE = 60
_MOST_LISTED = 12
_MOST_COMPARED, _COMPARED_IN_FULL = 2000, 50


def quoted(text: str) -> str:
    """A user's text, short and printable whatever it holds."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listed(names: Iterable[str]) -> str:
    first = list(islice(names, _MOST_LISTED + 1))
    return ", ".join(first[:_MOST_LISTED]) + (", …" if len(first) > _MOST_LISTED else "")


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.5) -> str:
    """A sentence that names the nearest known word, with a leading space; empty if none is near."""
    by_folded = {name.casefold(): name for name in islice(known, _MOST_COMPARED)}
    word = word[:_LONGEST_QUOTE].casefold()
    pairs = set(pairwise(word))
    # Comparing in full takes time with the square of the length, so only the likeliest few get that.
    likeliest = heapq.nlargest(
        _COMPARED_IN_FULL,
        by_folded,
        lambda name: len(pairs.intersection(pairwise(name))) / (len(word) + len(name) + 1),
    )
    nearest = difflib.get_close_matches(word, likeliest, n=1, cutoff=likeness)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""
