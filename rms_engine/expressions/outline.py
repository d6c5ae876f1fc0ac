"""An event as `and` and `or` of simple comparisons, each with a margin that reaches 0 where it begins to hold."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

from rms_engine.expressions.calculus import ZERO, absolute, all_of, any_of, at_least, at_most, combine, total
from rms_engine.expressions.tree import Apply, Node, Number, Time, Variable, is_operation, walk

_DEEPEST = 6
_MOST_PARTS = 400
_MOST_CUT_SETS, _MOST_VOTES = 32, 10
_OPPOSITE = {"lt": "ge", "le": "gt", "gt": "le", "ge": "lt", "eq": "ne", "ne": "eq", "and": "or", "or": "and"}


@dataclass(frozen=True)
class Comparison:
    """`quantity` ≥ `threshold`, or >. If `flipped`, both are the negatives of what the user wrote: its `source`."""

    quantity: Node
    threshold: Node
    strict: bool = False
    flipped: bool = False
    source: Node | None = None

    @property
    def margin(self) -> Node:
        return self.quantity - self.threshold


@dataclass(frozen=True)
class Junction:
    needs_all: bool
    parts: Sequence["Outline"]
    source: Node | None = None


Outline = Comparison | Junction


def is_condition(node: Node) -> bool:
    return is_operation(node, *_OPPOSITE, "not")


def is_fixed(expression: Node) -> bool:
    """It depends on neither the state nor the time."""
    return not any(isinstance(node, Variable | Time) for node in walk([expression]))


def outline_of(event: Node) -> Outline:
    return _Outliner().outline(event, False, 0)


def threshold_of(event: Node) -> Comparison | None:
    """The event as one inequality, if it is written as one."""
    condition, negated = _without_not(event, False)
    if not is_operation(condition, "lt", "le", "gt", "ge"):
        return None
    return _COMPARISONS[_OPPOSITE[condition.operation] if negated else condition.operation](
        *condition.arguments
    )


def comparisons(outline: Outline) -> Iterator[Comparison]:
    if isinstance(outline, Comparison):
        yield outline
    else:
        for part in outline.parts:
            yield from comparisons(part)


def cut_sets(outline: Outline) -> Sequence[Outline]:
    """The parts of the event as one `or`, with each `and` multiplied out as far as they stay few."""
    if isinstance(outline, Comparison):
        return [outline]
    inner = [cut_sets(part) for part in outline.parts]
    if not outline.needs_all:
        return [each for part in inner for each in part]
    if math.prod(map(len, inner)) > _MOST_CUT_SETS:
        return [outline]
    return [Junction(True, parts) for parts in product(*inner)]


def conjuncts(outline: Outline) -> Sequence[Outline]:
    """All that must hold."""
    if isinstance(outline, Junction) and outline.needs_all:
        return [each for part in outline.parts for each in conjuncts(part)]
    return [outline]


def parts_of(outline: Outline) -> Sequence[Outline]:
    """Of an event that is an `or`."""
    return outline.parts if isinstance(outline, Junction) and not outline.needs_all else []


def condition_of(outline: Outline) -> Node:
    if outline.source:
        return outline.source
    if isinstance(outline, Comparison):
        return (
            outline.quantity > outline.threshold if outline.strict else outline.quantity >= outline.threshold
        )
    return (all_of if outline.needs_all else any_of)(map(condition_of, outline.parts))


Scores = Sequence[Mapping[Comparison, Node]]
"""A score for each comparison, at each of one or more lags."""


def closeness(outline: Outline, scores: Scores) -> Node:
    """At the best lag: the best way in for `or`, and all that is lacking for `and`.

    The least score would be the obvious choice for `and`. It is blind to progress on all the other parts.
    """

    def join(part: Outline, at_lag: Mapping[Comparison, Node]) -> Node:
        if isinstance(part, Comparison):
            return at_lag[part]
        joined = [join(inner, at_lag) for inner in part.parts]
        if part.needs_all:
            return total(at_most(score, ZERO) for score in joined) * (1 / len(joined))
        return combine(at_least, joined, ZERO)

    return combine(at_least, (join(outline, at_lag) for at_lag in scores), ZERO)


def _votes(operation: str, count: Node, least: Node) -> list[Node]:
    """A voting gate over other gates, such as `(a or b) + (c and d) + e >= 2`, as the ways to pass it.

    Their count would hide how near each gate is.
    """
    terms, pending = [], [count]
    while pending:
        term = pending.pop()
        if is_operation(term, "add"):
            pending += term.arguments
        else:
            terms.append(term)
    if (
        operation not in ("ge", "gt")
        or not isinstance(least, Number)
        or not 0 <= least.value < len(terms) + 1
    ):
        return []
    needed = math.ceil(least.value) if operation == "ge" else math.floor(least.value) + 1
    is_vote = len(terms) > 1 and all(map(is_condition, terms))
    if not (is_vote and needed and 1 <= math.comb(len(terms), needed) <= _MOST_VOTES):
        return []
    return [all_of(chosen) for chosen in combinations(terms, needed)]


def _spread_out(condition: Node, negated: bool) -> tuple[str, Sequence[Node]]:
    """The condition's operation once `not` is pushed inward, and once abs, min and max are written out."""
    if not isinstance(condition, Apply) or condition.operation not in _OPPOSITE:
        return ("eq" if negated else "ne"), (condition, ZERO)
    operation, arguments = condition.operation, condition.arguments
    if operation in ("lt", "le", "gt", "ge"):
        if voted := _votes(operation, *arguments):
            return _OPPOSITE["or"] if negated else "or", voted
        for side, inner in enumerate(arguments):
            if is_operation(inner, "abs", "min", "max"):
                options = (
                    (inner.arguments[0], -inner.arguments[0])
                    if is_operation(inner, "abs")
                    else inner.arguments
                )
                is_upper = (operation in ("gt", "ge")) == (side == 0)
                if is_operation(inner, "abs") and not is_upper:
                    continue
                pairs = [
                    (option, arguments[1]) if side == 0 else (arguments[0], option) for option in options
                ]
                arguments = tuple(Apply(operation, pair) for pair in pairs)
                operation = "and" if is_operation(inner, "min") == is_upper else "or"
                break
    return (_OPPOSITE[operation] if negated else operation), arguments


class _Outliner:
    def __init__(self) -> None:
        self._room = _MOST_PARTS

    def outline(self, condition: Node, negated: bool, depth: int) -> Outline:
        condition, negated = _without_not(condition, negated)
        operation, arguments = _spread_out(condition, negated)
        source = ~condition if negated else condition
        if operation not in ("and", "or"):
            return replace(_COMPARISONS[operation](*arguments), source=source)
        if depth == _DEEPEST or self._room <= 0:
            return Comparison(source, ZERO, strict=True, source=source)
        parts, pending = [], [(argument, negated) for argument in reversed(arguments)]
        while pending:
            part, part_negated = _without_not(*pending.pop())
            inner, arguments = _spread_out(part, part_negated)
            self._room -= 1
            if inner == operation and self._room > 0:
                pending += [(argument, part_negated) for argument in reversed(arguments)]
            else:
                parts.append(self.outline(part, part_negated, depth + 1))
        return Junction(operation == "and", parts, source)


def _without_not(condition: Node, negated: bool) -> tuple[Node, bool]:
    while is_operation(condition, "not"):
        condition, negated = condition.arguments[0], not negated
    return condition, negated


def _exceeds(high: Node, low: Node, strict: bool) -> Comparison:
    if is_fixed(low):
        return Comparison(high, low, strict)
    if is_fixed(high):
        return Comparison(-low, -high, strict, flipped=True)
    return Comparison(high - low, ZERO, strict)


_COMPARISONS: dict[str, Callable[[Node, Node], Comparison]] = {
    "ge": lambda left, right: _exceeds(left, right, False),
    "gt": lambda left, right: _exceeds(left, right, True),
    "le": lambda left, right: _exceeds(right, left, False),
    "lt": lambda left, right: _exceeds(right, left, True),
    "eq": lambda left, right: Comparison(-absolute(left - right), ZERO),
    "ne": lambda left, right: Comparison(absolute(left - right), ZERO, strict=True),
}
