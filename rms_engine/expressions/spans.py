"""Interval arithmetic (Moore): from the range of each leaf, a range that an expression cannot leave.

Ends are rounded outward, unless they are whole numbers. Where an operation is undefined, its result may be anything.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from rms_engine.expressions.operations import OPERATIONS

RISING = ("log2", "log1p", "expm1", "sinh", "asin", "atan", "erf", "normal_cdf", "normal_quantile")

_ROUNDING = 1e-14
_WHOLE_UP_TO = 2.0**52


class Span(NamedTuple):
    low: float
    high: float
    is_whole: bool = False

    @classmethod
    def at(cls, value: float) -> "Span":
        return ANYTHING if math.isnan(value) else cls(value, value, value % 1 == 0)

    @property
    def may_hold(self) -> bool:
        return not self.low == self.high == 0

    @property
    def must_hold(self) -> bool:
        return self.low > 0 or self.high < 0

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.low, other.low), max(self.high, other.high), self.is_whole and other.is_whole)


ANYTHING = Span(-math.inf, math.inf)


def span_of(operation: str, *arguments: Span) -> Span:
    return _RULES[operation](*arguments) if operation in _RULES else ANYTHING


def rounded_out(low: float, high: float, is_whole: bool = False) -> Span:
    if math.isnan(low) or math.isnan(high):
        return ANYTHING

    def moved(end: float, outward: float) -> float:
        if is_whole and abs(end) < _WHOLE_UP_TO:
            return end
        # What has overflowed is still finite in truth.
        return (
            end * (1 + math.copysign(_ROUNDING, math.copysign(1, end) * outward))
            if end != -outward
            else math.copysign(1e308, end)
        )

    return Span(moved(low, -math.inf), moved(high, math.inf), is_whole)


def _truth(must: bool, may: bool) -> Span:
    return Span(float(must), float(may), True)


def _negated(x: Span) -> Span:
    return Span(-x.high, -x.low, x.is_whole)


def _sum(x: Span, y: Span) -> Span:
    return rounded_out(x.low + y.low, x.high + y.high, x.is_whole and y.is_whole)


def _times(a: float, b: float) -> float:
    """0 × ∞ is 0, since an infinite end is never reached. A product that underflows keeps its sign."""
    return (a * b or math.copysign(math.ulp(0.0), a * b)) if a and b else 0.0


def _product(x: Span, y: Span) -> Span:
    ends = [_times(a, b) for a in (x.low, x.high) for b in (y.low, y.high)]
    return rounded_out(min(ends), max(ends), x.is_whole and y.is_whole)


def _quotient(x: Span, y: Span) -> Span:
    return _product(x, rounded_out(1 / y.high, 1 / y.low)) if y.must_hold else ANYTHING


def _remainder(x: Span, y: Span) -> Span:
    is_whole = x.is_whole and y.is_whole
    return Span(0.0, y.high - is_whole, is_whole) if y.low > 0 else ANYTHING


def _size(x: Span) -> Span:
    return Span(max(x.low, -x.high, 0.0), max(-x.low, x.high), x.is_whole)


def _exp(x: float) -> float:
    return math.inf if x > 709 else math.exp(x)


def _exponential(x: Span) -> Span:
    return rounded_out(_exp(min(x.low, 709)), _exp(x.high) + math.ulp(0.0))


def _logarithm(x: Span) -> Span:
    return (
        rounded_out(math.log(x.low) if x.low else -math.inf, math.log(x.high))
        if x.low >= 0 < x.high
        else ANYTHING
    )


def _power(x: Span, y: Span) -> Span:
    if y.low == y.high and y.is_whole and 1 <= y.low <= 64:
        base = x if y.low % 2 else _size(x)
        low, high = (reduce(_times, [end] * int(y.low)) for end in (base.low, base.high))
        return rounded_out(low, high, x.is_whole)
    return _exponential(_product(y, _logarithm(x))) if x.low >= 0 else ANYTHING


def _stepped(step: Callable[[float], float]) -> Callable[[Span], Span]:
    return lambda x: Span(float(step(x.low)), float(step(x.high)), is_whole=True)


def _equal(x: Span, y: Span) -> Span:
    low, high = max(x.low, y.low), min(x.high, y.high)
    if (x.is_whole or y.is_whole) and math.isfinite(low):
        low = math.ceil(low)
    return _truth(x.low == x.high == y.low == y.high, low <= high)


def _not(x: Span) -> Span:
    return _truth(not x.may_hold, not x.must_hold)


def _rising(function: Callable[[float], float]) -> Callable[[Span], Span]:
    def rule(x: Span) -> Span:
        with np.errstate(all="ignore"):
            return rounded_out(
                float(function(x.low)) - math.ulp(0.0), float(function(x.high)) + math.ulp(0.0)
            )

    return rule


def _within_one(span: Span) -> Span:
    return Span(max(span.low, -1.0), min(span.high, 1.0))


_RULES: dict[str, Callable[..., Span]] = {
    "add": _sum,
    "sub": lambda x, y: _sum(x, _negated(y)),
    "neg": _negated,
    "mul": _product,
    "div": _quotient,
    "mod": _remainder,
    "pow": _power,
    "lt": lambda x, y: _truth(x.high < y.low, x.low < y.high),
    "le": lambda x, y: _truth(x.high <= y.low, x.low <= y.high),
    "gt": lambda x, y: _truth(x.low > y.high, x.high > y.low),
    "ge": lambda x, y: _truth(x.low >= y.high, x.high >= y.low),
    "eq": _equal,
    "ne": lambda x, y: _not(_equal(x, y)),
    "and": lambda x, y: _truth(x.must_hold and y.must_hold, x.may_hold and y.may_hold),
    "or": lambda x, y: _truth(x.must_hold or y.must_hold, x.may_hold or y.may_hold),
    "not": _not,
    "if": lambda condition, x, y: x if condition.must_hold else x.joined(y) if condition.may_hold else y,
    "min": lambda x, y: Span(min(x.low, y.low), min(x.high, y.high), x.is_whole and y.is_whole),
    "max": lambda x, y: Span(max(x.low, y.low), max(x.high, y.high), x.is_whole and y.is_whole),
    "abs": _size,
    "sqrt": lambda x: rounded_out(math.sqrt(x.low), math.sqrt(x.high)) if x.low >= 0 else Span(0.0, math.inf),
    "exp": _exponential,
    "log": _logarithm,
    "log10": lambda x: _product(_logarithm(x), Span.at(math.log10(math.e))),
    "sin": lambda _: _within_one(ANYTHING),
    "cos": lambda _: _within_one(ANYTHING),
    "tanh": lambda x: _within_one(rounded_out(math.tanh(x.low), math.tanh(x.high))),
    **{name: _rising(OPERATIONS[name].fold or abs) for name in RISING},
    "floor": _stepped(np.floor),
    "ceil": _stepped(np.ceil),
    "sign": _stepped(np.sign),
}
