"""What a guard says of the terms in it, so that much is known about an edge without any search."""

import math
from collections.abc import Mapping

from rms_engine.expressions.spans import ANYTHING, Span, span_of
from rms_engine.expressions.tree import Apply, Node, Number, is_operation, walk
from rms_engine.spec.formats.terms import OPPOSITE, Terms, parts_of

Box = dict[Node, tuple[float, float]]
"""The least and the most that each term can be where the guard holds."""

_FREE = (-math.inf, math.inf)


class Ranges:
    """`declared` has the range of each variable's type."""

    def __init__(self, make: Terms) -> None:
        self._make = make
        self.declared: dict[Node, Span] = {}
        self._boxes: dict[Node, Box] = {}

    def box(self, guard: Node) -> Box:
        if guard not in self._boxes:
            box = self._boxes[guard] = {}
            for conjunct in parts_of(guard, "and"):
                self._make.spend(1)
                for term, low, high in self._said_by(conjunct):
                    least, most = box.get(term, _FREE)
                    box[term] = max(low, least), min(high, most)
        return self._boxes[guard]

    def _said_by(self, conjunct: Node) -> list[tuple[Node, float, float]]:
        if is_operation(conjunct, "not"):
            return [(part, 0, 0) for part in (*conjunct.arguments, *parts_of(conjunct.arguments[0], "or"))]
        said: list[tuple[Node, float, float]] = [(conjunct, 1, 1)]
        if not is_operation(conjunct, *OPPOSITE):
            return said
        said.append((self._make("not", conjunct), 0, 0))
        term, limit = conjunct.arguments
        if isinstance(limit, Number) and math.isfinite(at := limit.value):
            is_whole = self.declared.get(term, ANYTHING).is_whole
            below = math.ceil(at) - 1 if is_whole else math.nextafter(at, -math.inf)
            above = math.floor(at) + 1 if is_whole else math.nextafter(at, math.inf)
            ends = {
                "lt": (-math.inf, below),
                "le": (-math.inf, at),
                "gt": (above, math.inf),
                "ge": (at, math.inf),
                "eq": (at, at),
            }
            said.append((term, *ends.get(conjunct.operation, _FREE)))
        return said

    def is_never(self, guard: Node) -> bool:
        return guard is self._make.false or any(low > high for low, high in self.box(guard).values())

    def exclude(self, first: Node, second: Node) -> bool:
        one, other = self.box(first), self.box(second)
        self._make.spend(1)
        return any(
            one[term][0] > other[term][1] or one[term][1] < other[term][0]
            for term in one.keys() & other.keys()
        )

    def fixed_by(self, guard: Node) -> Mapping[Node, Node]:
        return {term: self._make.number(low) for term, (low, high) in self.box(guard).items() if low == high}

    def span(self, root: Node, guard: Node) -> Span:
        """Of a value, where the guard holds."""
        box, spans = self.box(guard), dict[Node, Span]()
        for node in walk([root]):
            self._make.spend(1)
            if isinstance(node, Apply):
                span = span_of(node.operation, *(spans[each] for each in node.arguments))
            else:
                span = Span.at(node.value) if isinstance(node, Number) else self.declared.get(node, ANYTHING)
            low, high = box.get(node, _FREE)
            low, high = max(low, span.low), min(high, span.high)
            spans[node] = Span(low, high, span.is_whole) if low <= high else span
        return spans[root]
