"""Which values a quantity built from counts and decimals can take, and how well floats hold them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache

from rms_engine.expressions.constants import Constant
from rms_engine.expressions.operations import bits

_MOST_BITS = 200
_FINEST_EXACT = 2**24  # sums of multiples of its inverse are not rounded
_WHOLE_RESULTS = ("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "floor", "ceil", "sign")


class Error(IntEnum):
    """How far the float may lie from the true value."""

    NONE = 0
    NEAREST = 1  # rounded once, so that equal values are equal floats
    RELATIVE = 2  # a few last places, so that zero and the sign are right
    ABSOLUTE = 3


@dataclass(frozen=True)
class Grid:
    """A quantity whose true values are fractions: all multiples of `gap`, if that is known.

    `is_ratio` if it has no gap because it divides by something that varies.
    """

    gap: Fraction | None
    error: Error
    is_ratio: bool = False


WHOLE = Grid(Fraction(1), Error.NONE)


@lru_cache(maxsize=1024)
def multiples_of(number: Fraction | None) -> Grid | None:
    """Each held as the nearest float."""
    if number is None:
        return None
    return Grid(_bounded(abs(number)), Error.NEAREST if _FINEST_EXACT % number.denominator else Error.NONE)


def common_gap(first: Fraction | None, second: Fraction | None) -> Fraction | None:
    if first is None or second is None:
        return None
    if first == second:
        return first
    above, below = (
        math.gcd(first.numerator, second.numerator),
        math.lcm(first.denominator, second.denominator),
    )
    return _bounded(Fraction(above, below))


def either(first: Grid, second: Grid) -> Grid:
    if first is second:
        return first
    gap = common_gap(first.gap, second.gap)
    return Grid(gap, max(first.error, second.error), first.is_ratio or second.is_ratio)


def grid_of(operation: str, grids: Sequence[Grid | None], last: Constant | None = None) -> Grid | None:
    """From the arguments' grids, and the last one's value if it is constant. None for a continuous quantity."""
    if operation in _WHOLE_RESULTS:
        return WHOLE
    first, second = grids[1 if operation == "if" else 0], grids[-1]
    if first is None or second is None:
        return None
    both = either(first, second)
    exact = last.exact if last else None
    match operation:
        case "neg" | "abs" | "min" | "max" | "if":
            return both
        case "add" | "sub":
            return replace(both, error=Error.ABSOLUTE) if both.error else both
        case "mul":
            return _scaled(both, None if first.gap is None or second.gap is None else first.gap * second.gap)
        case "div":
            return _quotient(first, both, exact)
        case "mod":  # as `decisions` computes it
            error = Error.RELATIVE if both.gap else Error.ABSOLUTE
            return replace(both, error=error) if both.error else both
        case "pow" if exact is not None and exact.denominator == 1 and 0 < exact <= 8:
            return _scaled(first, first.gap and first.gap**exact.numerator)
    return None


def _scaled(factors: Grid, gap: Fraction | None) -> Grid:
    error = max(factors.error, Error.RELATIVE) if factors.error else Error.NONE
    return Grid(_bounded(gap), error, factors.is_ratio)


def _quotient(dividend: Grid, both: Grid, divisor: Fraction | None) -> Grid:
    error = max(both.error, Error.RELATIVE) if both.error else Error.NEAREST
    if not divisor:
        return Grid(None, error, is_ratio=True)
    if not both.error and abs(divisor.numerator).bit_count() == 1:
        error = Error.NONE
    return Grid(_bounded(dividend.gap and dividend.gap / abs(divisor)), error, both.is_ratio)


def _bounded(gap: Fraction | None) -> Fraction | None:
    return gap if gap is not None and bits(gap) <= _MOST_BITS else None
