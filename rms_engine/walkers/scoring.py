"""What a functional adds to a round of steps: when a walker stops, and what it earns."""

import math
from dataclasses import dataclass

from rms_engine.expressions.calculus import (
    ZERO,
    any_of,
    at_least,
    at_most,
    equal,
    floor,
    lookup,
    quick_exp,
    where,
)
from rms_engine.expressions.outline import Comparison
from rms_engine.expressions.tree import Node, as_node
from rms_engine.models.dynamics import Step
from rms_engine.native import rows
from rms_engine.native.program import Assign, Local, Picked, Row, Tunable, Uniform
from rms_engine.walkers.functional import Functional

TAIL_POINTS = 33

# Never quite 0, so that reaching the event shows even when its probability is too small to hold.
_lifted_weight = quick_exp(at_least(rows.log_weight + rows.LIFT, -700))


@dataclass(frozen=True)
class TailCurve:
    """One step of each round is sorted into bins, which lie `step` apart below the event's threshold."""

    event: Comparison
    step: float

    def bin(self, quantity: Node) -> Node:
        # The small shifts keep a whole-numbered state on the right side of a whole-numbered threshold.
        place = (quantity - self.event.threshold) * Tunable(1 / self.step)
        place += -1e-9 if self.event.strict else 1e-9
        return at_most(at_least(floor(place) + TAIL_POINTS, 0), TAIL_POINTS)


class Scoring:
    """Assignments for four moments of a round.

    A state earns for as long as it is held, with the weight that the walker had on arrival. A branch taken on leaving
    it has no part in that.
    """

    def __init__(
        self,
        functional: Functional,
        step: Step,
        deadline: float | None,
        tail: TailCurve | None,
        longest_stay: float,
    ) -> None:
        self._functional, self._step, self._tail, self._longest_stay = functional, step, tail, longest_stay
        self._late = None if deadline is None else rows.clock >= Tunable(deadline)
        self._rewards = dict(zip((rows.score, rows.divisor), functional.rewards, strict=False))
        self._rates = {row: Local() for row, reward in self._rewards.items() if reward.rate}
        self._weight = Local() if step.log_ratio else rows.weight
        self._quantity, self._was_rare, self._noted_part = Local(), Local(), Local()

    def opening(self) -> Assign:
        cleared = (*map(Row, range(rows.ACCOUNTS)), rows.steps, rows.alarm, rows.tail_weight)
        weight = {self._weight: _lifted_weight} if self._rates and not self._step.log_ratio else {}
        return {**dict.fromkeys(cleared, ZERO), rows.first_hit: ~rows.hit, **weight, **self._stop(self._late)}

    def before_step(self) -> Assign:
        if not self._rates:
            return {}
        noted: dict[Row | Local, Node] = {
            rate: self._rewards[row].rate or ZERO for row, rate in self._rates.items()
        }
        if self._step.log_ratio:
            noted[self._weight] = _lifted_weight
        if self._step.rare:
            noted[self._was_rare] = rows.rare
        if self._step.blind:  # a tilt ends here
            noted[rows.hit] = rows.hit | self._functional.target
        if self._tail:
            noted[self._quantity] = self._tail.event.quantity
        if self._functional.parts:
            noted[self._noted_part] = self._part()
        return noted

    def _part(self) -> Node:
        """The first that holds."""
        *earlier, _ = parts = self._functional.parts
        return lookup(earlier[::-1], map(as_node, reversed(range(len(parts)))))

    def after_step(self, moved: Node, duration: Node, absorbed: Node, idle: Node) -> Assign:
        held = where(moved, self._weight * duration, ZERO)
        earned: dict[Row, Node] = {row: row + rate * held for row, rate in self._rates.items()}
        if self._step.rare and rows.score in earned:
            earned[rows.rare_score] = rows.rare_score + self._was_rare * self._rates[rows.score] * held
        if self._functional.parts and rows.score in earned:
            # Each step of the round is as likely to name the part as its share of the round's score.
            is_chosen = Uniform() * earned[rows.score] > rows.score
            earned[rows.part] = where(is_chosen, self._noted_part, rows.part)
        if self._longest_stay < math.inf:
            is_long = duration > Tunable(self._longest_stay)
            earned[rows.away_divisor] = rows.away_divisor + is_long * self._rates[rows.divisor] * held
        if self._tail:
            picked = Picked()
            earned[rows.tail_bin] = where(picked, self._quantity, rows.tail_bin)
            earned[rows.tail_weight] = where(picked, held, rows.tail_weight)
        if self._functional.is_cyclic:
            return {**earned, rows.alarm: where(absorbed, rows.ABSORBED, rows.alarm)}
        return {
            **earned,
            **self._stop(
                self._functional.exit and self._functional.exit & ~idle,
                absorbed,
                None if self._step.late else self._late,
            ),
        }

    def closing(self) -> list[Assign]:
        statements: list[Assign] = []
        if ratio := self._step.round_log_ratio:
            factor, weighted = quick_exp(ratio), (*self._rates, rows.tail_weight)
            statements.append(
                {rows.log_weight: rows.log_weight + ratio} | {row: row * factor for row in weighted}
            )
        has_stopped, weight = equal(rows.status, rows.ENDED), _lifted_weight
        paid = {
            row: where(has_stopped, reward.payoff * weight, ZERO)
            for row, reward in self._rewards.items()
            if reward.payoff
        }
        closing: dict[Row, Node] = {row: row + payoff for row, payoff in paid.items()}
        if paid and self._functional.parts:
            closing[rows.part] = self._part()
        if self._step.rare and rows.score in paid:
            closing[rows.rare_score] = rows.rare_score + paid[rows.score] * rows.rare
        if rows.divisor in self._rewards:
            closing[rows.away_divisor] = where(rows.away, rows.divisor, rows.away_divisor)
        if self._tail:
            closing[rows.tail_bin] = self._tail.bin(rows.tail_bin)
        arrival = {rows.first_hit: rows.first_hit & rows.score, rows.hit: rows.hit | rows.score}
        return [*statements, {**closing, rows.weight: weight, rows.age: rows.age + rows.steps}, arrival]

    def _stop(self, *reasons: Node | None) -> Assign:
        """A walker that stops stays as it is."""
        target = self._functional.target if self._functional.stops_in_target else None
        conditions = [condition for condition in (target, *reasons) if condition]
        return (
            {rows.status: where(rows.is_alive & any_of(conditions), rows.ENDED, rows.status)}
            if conditions
            else {}
        )
