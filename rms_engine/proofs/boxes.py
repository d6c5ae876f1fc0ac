"""A model's expressions over a box of states, with a range for each variable."""

import math
from collections.abc import Mapping, Sequence

from rms_engine.expressions.constants import constants_in
from rms_engine.expressions.forms import Atom, Form, forms_of
from rms_engine.expressions.spans import ANYTHING, Span, span_of
from rms_engine.expressions.tree import Apply, Node, Noise, Time, walk
from rms_engine.spec.job import Model

Box = Mapping[str, Span]

_MOST_VISITS = 150_000
_HALVINGS = 24
_FURTHEST = 1e15


class TooLongError(Exception):
    """The proof has had its share of the work."""


class Ranges:
    """`time` and `draws` are the ranges of `t` and of the noise, and may be changed between two calls.

    A sum is gathered before it is bounded. Otherwise x + 0.1*(u − x) would count x twice, once at each of its ends.
    """

    def __init__(self, model: Model) -> None:
        self.time, self.visits = Span(0.0, math.inf), 0
        self.draws: dict[str, Span] = {}
        self._parameters = model.parameters
        self._forms: dict[Node, Form] = {}
        self._constants: dict[Node, Span] = {}

    def form(self, node: Node) -> Form:
        if node not in self._forms:
            order = list(walk([node]))
            self._visit(10 * len(order))
            constants = constants_in([node], self._parameters)
            self._constants |= {each: Span.at(known.value) for each, known in constants.items()}
            self._forms |= forms_of(order, constants)
        return self._forms[node]

    def of(self, node: Node, box: Box) -> Span:
        self.form(node)
        spans: dict[Atom, Span] = dict(box.items())
        pending = [node]
        while pending:
            if lacking := [each for each in self._inputs(pending[-1]) if each not in spans]:
                pending += lacking
            else:
                latest = pending.pop()
                spans[latest] = self._span(latest, spans)
        return spans[node]

    def narrowed(self, condition: Node, box: Box, names: Sequence[str]) -> Box | None:
        """Without the ends of these variables' ranges at which the condition is false. None if it always is."""
        for name in names:
            for sign in (1, -1):
                if not self.of(condition, box).may_hold:
                    return None
                box = {**box, name: self._shaved(condition, box, name, sign)}
        return box if self.of(condition, box).may_hold else None

    def _shaved(self, condition: Node, box: Box, name: str, sign: int) -> Span:
        """The range without its low end, or for a `sign` of −1 its high end. That is found by bisection."""
        span = box[name]
        first, last = sorted((sign * span.low, sign * span.high))

        def part(start: float, end: float) -> Span:
            return Span(start, end, span.is_whole) if sign > 0 else Span(-end, -start, span.is_whole)

        def is_false_up_to(end: float) -> bool:
            return not self.of(condition, {**box, name: part(first, end)}).may_hold

        false, unsure = max(first, -_FURTHEST), min(last, _FURTHEST)
        if false > unsure or not is_false_up_to(false):
            return span
        for _ in range(_HALVINGS):
            middle = math.sinh(
                (math.asinh(false) + math.asinh(unsure)) / 2
            )  # halves the digits of a large range
            middle = float(round(middle)) if span.is_whole else middle
            if not false < middle < unsure:
                break
            false, unsure = (middle, unsure) if is_false_up_to(middle) else (false, middle)
        return part(min(false + span.is_whole, last), last)

    def _inputs(self, node: Node) -> list[Node]:
        weights = self._forms[node].weights
        if node in self._constants:
            return []
        if node not in weights:
            return [atom for atom in weights if isinstance(atom, Node)]
        return list(node.arguments) if isinstance(node, Apply) else []

    def _span(self, node: Node, spans: Mapping[Atom, Span]) -> Span:
        form = self._forms[node]
        self._visit(1 + len(form.weights))
        if node in self._constants:
            return self._constants[node]
        if node not in form.weights:
            terms = [
                spans[atom] if weight == 1 else span_of("mul", Span.at(float(weight)), spans[atom])
                for atom, weight in form.weights.items()
            ]
            whole, *others = [*terms, Span.at(float(form.offset))] if form.offset or not terms else terms
            for term in others:
                whole = span_of("add", whole, term)
            return whole
        if isinstance(node, Apply):
            return span_of(node.operation, *(spans[argument] for argument in node.arguments))
        if isinstance(node, Noise):
            return self.draws.get(node.name, ANYTHING)
        return self.time if isinstance(node, Time) else ANYTHING

    def _visit(self, count: int) -> None:
        self.visits += count
        if self.visits > _MOST_VISITS:
            raise TooLongError
