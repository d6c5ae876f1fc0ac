"""Interval arithmetic as trees, for a kernel to bound an expression in each walker's own state.

`spans` does the same on numbers, before the run. An end that is NaN means that there is no bound.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple

from rms_engine.expressions.calculus import ONE, ZERO, absolute, at_least, at_most, equal, floor, where
from rms_engine.expressions.lookups import unchecked
from rms_engine.expressions.spans import RISING
from rms_engine.expressions.tree import Apply, Node, Number, apply, walk

_ENDLESS = Number(math.inf)


class Ends(NamedTuple):
    low: Node
    high: Node

    @property
    def must_hold(self) -> Node:
        return (self.low > 0) | (self.high < 0)

    @property
    def may_hold(self) -> Node:
        return self.low | self.high

    @property
    def distinct(self) -> list[Node]:
        return [self.low] if self.low is self.high else [self.low, self.high]


def enclosures(roots: Iterable[Node], ends_of: Callable[[Node], Ends | None]) -> list[Ends]:
    """`ends_of` gives the range of each leaf that has one. What no such leaf bears on is its own two ends."""
    roots = unchecked(roots)
    found: dict[Node, Ends] = {}
    for node in walk(roots):
        if not isinstance(node, Apply):
            found[node] = ends_of(node) or Ends(node, node)
        elif all(found[argument] == (argument, argument) for argument in node.arguments):
            found[node] = Ends(node, node)
        else:
            found[node] = _RULES[node.operation](*(found[argument] for argument in node.arguments))
    return [found[root] for root in roots]


def _extremes(values: list[Node]) -> Ends:
    return Ends(reduce(partial(apply, "min"), values), reduce(partial(apply, "max"), values))


def _unless(is_bounded: Node, ends: Ends) -> Ends:
    return Ends(where(is_bounded, ends.low, -_ENDLESS), where(is_bounded, ends.high, _ENDLESS))


def _product(x: Ends, y: Ends) -> Ends:
    """0 × ∞ is 0, since an infinite end is never reached."""
    return _extremes([where(a & b, a * b, ZERO) for a in x.distinct for b in y.distinct])


def _quotient(x: Ends, y: Ends) -> Ends:
    return _product(x, _unless(y.must_hold, Ends(1 / y.high, 1 / y.low)))


def _remainder(x: Ends, y: Ends) -> Ends:
    is_straight = equal(y.low, y.high) & equal(floor(x.low / y.low), floor(x.high / y.low))
    low, high = (apply("mod", end, y.low) for end in x)
    return Ends(where(is_straight, low, at_most(y.low, 0)), where(is_straight, high, at_least(y.high, 0)))


def _power(x: Ends, y: Ends) -> Ends:
    """The extremes lie at the corners, or where the base is 0."""
    bases = [*x.distinct, at_most(at_least(x.low, 0), x.high)] if x.distinct[1:] else x.distinct
    ends = _extremes([apply("pow", base, exponent) for base in bases for exponent in y.distinct])
    return _unless(((y.low >= 0) | x.must_hold) & ((x.low >= 0) | equal(y.low, y.high)), ends)


def _size(x: Ends) -> Ends:
    return Ends(at_least(at_least(x.low, -x.high), 0), at_least(absolute(x.low), absolute(x.high)))


def _rising(operation: str, least: float = -math.inf) -> Callable[[Ends], Ends]:
    return lambda x: Ends(apply(operation, at_least(x.low, least)), apply(operation, x.high))


def _passes(x: Ends, first: float, period: float) -> Node:
    return floor((x.high - first) * (1 / period)) > floor((x.low - first) * (1 / period))


def _wave(operation: str) -> Callable[[Ends], Ends]:
    """By Taylor's theorem at the middle, which takes one sine where the two ends would take two."""

    def rule(x: Ends) -> Ends:
        half, value = 0.5 * (x.high - x.low), apply(operation, 0.5 * (x.high + x.low))
        radius = half * (apply("sqrt", at_least(1 - value * value, 0)) + 0.5 * half)
        low, high = at_least(value - radius, -1), at_most(value + radius, 1)
        return Ends(where(half < 2, low, -1), where(half < 2, high, ONE))

    return rule


def _same(x: Ends, y: Ends) -> Ends:
    return Ends((x.low >= y.high) & (x.high <= y.low), (x.low <= y.high) & (x.high >= y.low))


def _not(x: Ends) -> Ends:
    return Ends(~x.may_hold, ~x.must_hold)


def _choice(condition: Ends, then: Ends, otherwise: Ends) -> Ends:
    either = apply("min", then.low, otherwise.low), apply("max", then.high, otherwise.high)
    sides = zip(then, either, otherwise, strict=True)
    return Ends(*(where(condition.must_hold, a, where(condition.may_hold, b, c)) for a, b, c in sides))


def _angle(y: Ends, x: Ends) -> Ends:
    low, high = _extremes([apply("atan2", a, b) for a in y.distinct for b in x.distinct])
    is_smooth = y.must_hold | (x.low > 0)
    return Ends(where(is_smooth, low, -math.pi), where(is_smooth, high, math.pi))


_RULES: dict[str, Callable[..., Ends]] = {
    "add": lambda x, y: Ends(x.low + y.low, x.high + y.high),
    "sub": lambda x, y: Ends(x.low - y.high, x.high - y.low),
    "neg": lambda x: Ends(-x.high, -x.low),
    "mul": _product,
    "div": _quotient,
    "mod": _remainder,
    "pow": _power,
    "lt": lambda x, y: Ends(x.high < y.low, x.low < y.high),
    "le": lambda x, y: Ends(x.high <= y.low, x.low <= y.high),
    "gt": lambda x, y: Ends(x.low > y.high, x.high > y.low),
    "ge": lambda x, y: Ends(x.low >= y.high, x.high >= y.low),
    "eq": _same,
    "ne": lambda x, y: _not(_same(x, y)),
    "and": lambda x, y: Ends(x.must_hold & y.must_hold, x.may_hold & y.may_hold),
    "or": lambda x, y: Ends(x.must_hold | y.must_hold, x.may_hold | y.may_hold),
    "not": _not,
    "if": _choice,
    "min": lambda x, y: Ends(apply("min", x.low, y.low), apply("min", x.high, y.high)),
    "max": lambda x, y: Ends(apply("max", x.low, y.low), apply("max", x.high, y.high)),
    "abs": _size,
    "cosh": lambda x: _rising("cosh")(_size(x)),
    "acos": lambda x: Ends(apply("acos", x.high), apply("acos", x.low)),
    "sin": _wave("sin"),
    "cos": _wave("cos"),
    "tan": lambda x: _unless(~_passes(x, math.pi / 2, math.pi), _rising("tan")(x)),
    "atan2": _angle,
    **{name: _rising(name, 0.0) for name in ("sqrt", "log", "log10")},
    **{name: _rising(name) for name in (*RISING, "exp", "tanh", "floor", "ceil", "sign")},
}
