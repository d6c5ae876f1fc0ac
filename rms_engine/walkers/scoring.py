"""What a functional adds to a round of steps: when a walker stops, and what it earns."""

import math
from dataclasses import dataclass

from rms_engine.expressions.calculus import (
    ZERO,
    all_of,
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
from rms_engine.expressions.tree import Node, Time, as_node, substitute, uses_time
from rms_engine.models.dynamics import Requirement, Step
from rms_engine.native import rows
from rms_engine.native.program import Assign, Local, Picked, Row, Tunable, Uniform
from rms_engine.walkers.functional import Functional

TAIL_POINTS = 33

_ACCOUNTS = {"score": rows.score, "divisor": rows.divisor, "value": rows.signed, "given": rows.given}

# Never quite 0, so that reaching the event shows even when its probability is too small to hold.
_lifted_weight = quick_exp(at_least(rows.log_weight + rows.LIFT, -700))


@dataclass(frozen=True)
class TailCurve:
    """Bins that lie `step` apart below the event's threshold.

    In steady state they get one step of each round. Otherwise they get where a path ends, or its peak. That is
    tallied as it rises: a steered path is heavy once it falls back, and would seldom be seen to end.
    """

    event: Comparison
    step: float

    def bin(self, quantity: Node) -> Node:
        # The small shifts keep a whole-numbered state on the right side of a whole-numbered threshold.
        place = (quantity - self.event.threshold) * Tunable(1 / self.step)
        place += -1e-9 if self.event.strict else 1e-9
        return at_most(at_least(floor(place) + TAIL_POINTS, 0), TAIL_POINTS)


class Scoring:
    """Assignments for five moments of a round.

    A state earns for as long as it is held, with the weight that the walker had on arrival. A branch taken on leaving
    it has no part in that, unless the same draw decides how long it is held.

    What a path has `at_the_end` must hold for its payoff to count.
    """

    def __init__(
        self,
        functional: Functional,
        step: Step,
        deadline: float | None,
        tail: TailCurve | None,
        longest_stay: float,
        at_the_end: list[Requirement],
    ) -> None:
        self._functional, self._step, self._tail, self._longest_stay = functional, step, tail, longest_stay
        self._deadline, self._at_the_end = deadline, at_the_end
        self._late = None if deadline is None or step.late else rows.clock >= Tunable(deadline)
        self._rewards = {_ACCOUNTS[name]: reward for name, reward in functional.rewards.items()}
        self._rates = {row: Local() for row, reward in self._rewards.items() if reward.per == "time"}
        self._weight = Local() if step.log_ratio else rows.weight
        self._quantity, self._was_rare, self._noted_part = Local(), Local(), Local()
        self._was_inside, self._was_at_exit, self._held_for = (Local() for _ in range(3))
        self._counts_entries = functional.score.per == "entry"
        self._keeps_peak = tail is not None and functional.stops_in_target
        self._exit_moves = bool(step.idle and functional.exit and uses_time([functional.exit]))

    def opening(self) -> Assign:
        cleared = (*map(Row, range(rows.ACCOUNTS)), rows.steps, rows.alarm, rows.tail_weight)
        opened: dict[Row | Local, Node] = {**dict.fromkeys(cleared, ZERO), rows.first_hit: ~rows.hit}
        if self._rates and not self._step.log_ratio:
            opened[self._weight] = _lifted_weight
        if (
            not self._functional.is_confined
        ):  # it has no parts, and that row says whether it has been in the target
            opened[rows.part] = ZERO
        if self._tail and self._keeps_peak:
            opened[rows.tail_bin] = self._tail.event.quantity
        return {**opened, **self._stop(self._late)}

    def _peak(self) -> Assign:
        if not (self._tail and self._keeps_peak):
            return {}
        return {rows.tail_bin: at_least(self._tail.event.quantity, rows.tail_bin)}

    def before_step(self) -> Assign:
        functional = self._functional
        noted: dict[Row | Local, Node] = (
            {self._was_at_exit: functional.exit or ZERO} if self._exit_moves else {}
        )
        if not self._rates:
            return noted
        noted |= {rate: self._rewards[row].amount for row, rate in self._rates.items()}
        if self._step.log_ratio:
            noted[self._weight] = _lifted_weight
        if self._step.rare:
            noted[self._was_rare] = rows.rare
        if self._step.blind:  # a tilt ends here
            noted[rows.hit] = rows.hit | functional.target
        if self._tail:
            noted[self._quantity] = self._tail.event.quantity
        if functional.parts:
            noted[self._noted_part] = self._part()
        if self._counts_entries:
            noted[self._was_inside] = functional.target
        if not functional.is_confined:
            noted[rows.part] = rows.part | (rows.is_alive & functional.target)
        return noted

    def during_step(self) -> Assign:
        """A rate that changes while a state is held is taken at a random moment of that stay, which is unbiased."""
        duration = self._step.duration
        if not self._rates:
            return {}
        if self._deadline is not None and self._step.draws_duration:
            duration = at_most(duration, Tunable(self._deadline) - rows.clock)
        changing = [
            row for row in self._rates if self._step.draws_duration and uses_time([self._rewards[row].amount])
        ]
        moment = Time() + Uniform() * duration
        amounts = substitute(
            (self._rewards[row].amount for row in changing),
            lambda leaf: moment if isinstance(leaf, Time) else None,
        )
        return {
            self._held_for: duration,
            **{self._rates[row]: amount for row, amount in zip(changing, amounts, strict=True)},
        }

    def _part(self) -> Node:
        """The first that holds."""
        *earlier, _ = parts = self._functional.parts
        return lookup(earlier[::-1], map(as_node, reversed(range(len(parts)))))

    def after_step(self, moved: Node, absorbed: Node, idle: Node) -> Assign:
        functional = self._functional
        earned = self._earned(moved & (rows.status < rows.FAULT) if self._at_the_end else moved)
        if functional.is_cyclic:
            return {**earned, rows.alarm: where(absorbed, rows.ABSORBED, rows.alarm)}
        if self._rates and self._deadline is None:  # it would go on earning for ever
            earned[rows.alarm] = where(moved & absorbed & self._rates[rows.score], rows.ABSORBED, rows.alarm)
        is_a_step = ~idle | ~self._was_at_exit if self._exit_moves else ~idle
        return {
            **earned,
            **self._peak(),
            **self._stop(functional.exit and functional.exit & is_a_step, absorbed, self._late),
        }

    def _earned(self, moved: Node) -> dict[Row, Node]:
        step, functional = self._step, self._functional
        on_leaving = _lifted_weight if step.log_ratio else self._weight
        held = where(moved, (on_leaving if step.draws_duration else self._weight) * self._held_for, ZERO)
        gains = {
            row: where(moved, rate, ZERO) * held if self._at_the_end else rate * held
            for row, rate in self._rates.items()
        }
        part, was_rare = self._noted_part, self._was_rare
        if self._counts_entries:
            gains[rows.score] = where(moved & functional.target & ~self._was_inside, on_leaving, ZERO)
        earned: dict[Row, Node] = {row: row + gain for row, gain in gains.items()}
        if step.rare and rows.score in gains:
            is_after_rare = rows.rare if self._counts_entries else was_rare
            earned[rows.rare_score] = rows.rare_score + is_after_rare * gains[rows.score]
        if functional.parts and rows.score in gains:
            # Each step of the round is as likely to name the part as its share of the round's score.
            is_chosen = Uniform() * earned[rows.score] > rows.score
            earned[rows.part] = where(is_chosen, self._part() if self._counts_entries else part, rows.part)
        if self._longest_stay < math.inf:
            is_long = self._held_for > Tunable(self._longest_stay)
            earned[rows.away_divisor] = rows.away_divisor + is_long * gains[rows.divisor]
        if self._tail and functional.is_cyclic:
            picked = Picked()
            earned[rows.tail_bin] = where(picked, self._quantity, rows.tail_bin)
            earned[rows.tail_weight] = where(picked, held, rows.tail_weight)
        return earned

    def closing(self) -> list[Assign]:
        functional, statements = self._functional, self._settling()
        has_stopped, weight = equal(rows.status, rows.ENDED), _lifted_weight
        paid = {
            row: where(has_stopped, reward.amount * weight, ZERO)
            for row, reward in self._rewards.items()
            if reward.per == "end"
        }
        closing: dict[Row, Node] = {row: row + payoff for row, payoff in paid.items()}
        if paid and functional.parts:
            closing[rows.part] = self._part()
        if self._step.rare and rows.score in paid:
            closing[rows.rare_score] = rows.rare_score + paid[rows.score] * rows.rare
        if functional.is_cyclic:
            closing[rows.away_divisor] = where(rows.away, rows.divisor, rows.away_divisor)
        if self._tail and paid:
            closing[rows.tail_weight] = weight if self._keeps_peak else where(has_stopped, weight, ZERO)
        if self._tail:
            is_at_the_end = paid and not self._keeps_peak
            closing[rows.tail_bin] = self._tail.bin(
                self._tail.event.quantity if is_at_the_end else rows.tail_bin
            )
        arrives: Node = rows.score
        if not functional.is_confined:
            arrives = rows.score & (functional.target if paid else rows.part)
        arrival = {rows.first_hit: rows.first_hit & arrives, rows.hit: rows.hit | arrives}
        return [*statements, {**closing, rows.weight: weight, rows.age: rows.age + rows.steps}, arrival]

    def _settling(self) -> list[Assign]:
        statements: list[Assign] = []
        if ratio := self._step.round_log_ratio:
            earned = (row for row, reward in self._rewards.items() if reward.per != "end")
            factor, weighted = quick_exp(ratio), (*earned, rows.tail_weight)
            statements.append(
                {rows.log_weight: rows.log_weight + ratio} | {row: row * factor for row in weighted}
            )
        if self._at_the_end and self._functional.score.per == "end":
            fails = equal(rows.status, rows.ENDED) & ~all_of(each.holds for each in self._at_the_end)
            statements.append(
                {rows.status: where(fails, rows.FAULT, rows.status), rows.mark: where(fails, -1, rows.mark)}
            )
        return statements

    def _stop(self, *reasons: Node | None) -> Assign:
        """A walker that stops stays as it is."""
        conditions = [condition for condition in (self._functional.goal, *reasons) if condition]
        return (
            {rows.status: where(rows.is_alive & any_of(conditions), rows.ENDED, rows.status)}
            if conditions
            else {}
        )
