"""What each query adds to a round of steps: when a walker ends, and what it scores."""

from abc import ABC, abstractmethod

from rms_engine.expressions.calculus import ZERO, any_of, at_least, at_most, equal, floor, quick_exp, where
from rms_engine.expressions.tree import Node
from rms_engine.importance.outline import Comparison
from rms_engine.models.dynamics import Step
from rms_engine.native.program import Assign, Local, Picked, Tunable
from rms_engine.spec.job import Query
from rms_engine.walkers import rows

TAIL_POINTS = 33

# Never quite 0, so that reaching the event shows even when its probability is too small to hold.
lifted_weight = quick_exp(at_least(rows.log_weight + rows.LIFT, -700))


class Scoring(ABC):
    """Assignments for four moments. `moved` is false for walkers that had already ended."""

    def __init__(self, query: Query, step: Step) -> None:
        self._query = query
        self._step = step

    def opening(self) -> Assign:
        return {}

    def before_step(self) -> Assign:
        return {}

    @abstractmethod
    def after_step(self, moved: Node, duration: Node, absorbed: Node) -> Assign: ...

    @abstractmethod
    def closing(self) -> Assign: ...


class TimeInEvent(Scoring):
    """Steady state. Each state scores for as long as it is held, with the weight that the walker had on arrival.

    One step of each round is also sorted into the tail curve's bins, which lie `tail_step` apart below the event.
    """

    def __init__(self, query: Query, step: Step, tail: Comparison | None, tail_step: float) -> None:
        super().__init__(query, step)
        self._tail = tail
        self._tail_step = tail_step
        self._in_event, self._weight, self._quantity, self._was_rare = Local(), Local(), Local(), Local()

    def opening(self) -> Assign:
        weight = {} if self._step.log_ratio else {rows.weight: lifted_weight}
        rare = {rows.rare_score: ZERO} if self._step.rare else {}
        return {rows.tail_weight: ZERO, rows.first_hit: ~rows.hit, **weight, **rare}

    def before_step(self) -> Assign:
        event = self._query.event
        return {
            self._in_event: event,
            self._was_rare: rows.rare if self._step.rare else ZERO,
            self._weight: lifted_weight if self._step.log_ratio else rows.weight,
            self._quantity: self._tail.quantity if self._tail else ZERO,
            **({rows.hit: where(event, 1, rows.hit)} if self._step.blind else {}),  # a tilt ends here
        }

    def after_step(self, moved: Node, duration: Node, absorbed: Node) -> Assign:
        held, picked, scores = self._weight * duration, Picked(), moved & self._in_event
        # A branch taken on leaving a state had no part in its score, and its weight is not in `held`.
        rare_score = where(scores & self._was_rare, rows.rare_score + held, rows.rare_score)
        return {
            rows.score: where(scores, rows.score + held, rows.score),
            **({rows.rare_score: rare_score} if self._step.rare else {}),
            rows.alarm: where(absorbed, rows.ABSORBED, rows.alarm),
            rows.tail_bin: where(picked, self._quantity, rows.tail_bin),
            rows.tail_weight: where(picked, held, rows.tail_weight),
        }

    def closing(self) -> Assign:
        # The small shifts keep a whole-numbered state on the right side of a whole-numbered threshold.
        margin = rows.tail_bin - self._tail.threshold if self._tail else ZERO
        place = margin * Tunable(1 / self._tail_step) + (-1e-9 if self._tail and self._tail.strict else 1e-9)
        passed = at_most(at_least(floor(place) + TAIL_POINTS, 0), TAIL_POINTS)
        weight, scored = {rows.weight: lifted_weight} if self._step.log_ratio else {}, rows.score > 0
        return {
            rows.tail_bin: passed,
            rows.first_hit: rows.first_hit & scored,
            rows.hit: rows.hit | scored,
            **weight,
        }


class EndsInEvent(Scoring):
    """Hitting and fixed-time queries. A walker that ends stays as it is, and scores if that is in the event."""

    def __init__(self, query: Query, step: Step, horizon: float | None) -> None:
        super().__init__(query, step)
        self._late = None if horizon is None else rows.clock >= Tunable(horizon)

    def _end_if(self, *reasons: Node | None) -> Node:
        hit = self._query.event if self._query.kind == "hitting" else None
        return where(rows.is_alive & any_of(filter(None, (hit, *reasons))), rows.ENDED, rows.status)

    def opening(self) -> Assign:
        return {rows.status: self._end_if(self._late)}

    def after_step(self, moved: Node, duration: Node, absorbed: Node) -> Assign:
        return {
            rows.status: self._end_if(self._query.before, absorbed, None if self._step.late else self._late)
        }

    def closing(self) -> Assign:
        scores, weight = equal(rows.status, rows.ENDED) & self._query.event, lifted_weight
        score = where(scores, weight, ZERO)
        rare = {rows.rare_score: score * rows.rare} if self._step.rare else {}
        return {rows.weight: weight, rows.score: score, rows.first_hit: scores, **rare}
