"""Continuous-time chains. A step is one transition.

Holding times are drawn only when the query has a deadline. Otherwise their mean serves, with less variance.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    all_of,
    any_of,
    at_least,
    clipped,
    equal,
    exponential_from,
    floor,
    is_finite,
    log,
    quick_exp,
    total,
    where,
)
from rms_engine.expressions.tree import Node, Time, Variable, substitute
from rms_engine.models.dynamics import (
    RARE_BRANCH,
    Dynamics,
    Requirement,
    Sampling,
    Step,
    Tilt,
    retuned,
    verbatim,
)
from rms_engine.models.failure_biasing import biased_rates
from rms_engine.models.guide import Guide
from rms_engine.native.program import Tunable, Uniform
from rms_engine.spec.job import Job, JumpModel
from rms_engine.walkers import rows

_MOST_STEERED = 12  # steering works out V once for each transition
_LEAST_GAIN, _MOST_GAIN = -2.3, 100.0
_GUARD = "Guard it with max(0, ...) or if()."


class Jump(Dynamics):
    has_branches = True

    def __init__(self, job: Job, model: JumpModel) -> None:
        super().__init__(job)
        self._transitions = model.transitions
        self._rates = [transition.rate for transition in model.transitions]
        self.steered_noises = len(self._rates) if len(self._rates) <= _MOST_STEERED else 0

    @property
    def horizon(self) -> float | None:
        return self.job.query.horizon

    def step(self, sampling: Sampling, tilt: Tilt) -> Step:
        asked = self._rates_under(sampling, tilt)
        rates = self._explored(asked, sampling)
        sums = list(itertools.accumulate(rates))
        speed = sums[-1]
        target = Uniform() * speed
        below = [target < partial for partial in sums]
        duration = where(speed > 0, 1 / (speed if rates is self._rates else total(self._rates)), ONE)
        waited: Node = ZERO
        late = None
        if self.horizon is not None:
            draw, left = exponential_from(Uniform()), Tunable(self.horizon) - rows.clock
            duration, in_time = draw / speed, draw < left * speed
            late = ~in_time
            below, waited = [passed & in_time for passed in below], where(in_time, duration, left)
        chosen = [below[0], *(this & ~last for last, this in itertools.pairwise(below))]
        log_ratio = rare = blind = None
        if rates is not self._rates:
            own, used = (self._log_density(law, chosen, waited) for law in (self._rates, rates))
            log_ratio = own - used
        if sampling.watches_rare:
            rare = self._is_rare(_pick(asked, chosen, math.inf), asked)
        if asked is not self._rates:
            blind = any_of((rate > 0) & (used <= 0) for rate, used in zip(self._rates, asked, strict=True))
        return Step(
            self._following(chosen, duration),
            duration,
            log_ratio,
            rare,
            absorbed=None if late else speed <= 0,
            late=late,
            blind=blind,
            outcome=[_pick([Tunable(index) for index in range(len(rates))], chosen, -1), waited],
            requirements=self._requirements(asked if tilt else self._rates, speed),
        )

    def _following(self, chosen: Sequence[Node], duration: Node) -> dict[str, Node]:
        following: dict[str, Node] = {}
        for taken, transition in zip(chosen, self._transitions, strict=True):
            for name, change in transition.change.items():
                value = following.get(name) or Variable(name)
                following[name] = where(taken, value + change, value)
        # A change is made when the wait is over, and that is the time it sees.
        now = Time() + duration
        at_jump = substitute(following.values(), lambda leaf: now if isinstance(leaf, Time) else None)
        return dict(zip(following, at_jump, strict=True))

    def _rates_under(self, sampling: Sampling, tilt: Tilt) -> list[Node]:
        biasing = self.job.method.failure_biasing
        if sampling.tilted and biasing:
            fails = [transition.name in biasing.failures for transition in self._transitions]
            until_hit = self.job.query.kind == "steady_state"
            return biased_rates(self._rates, fails, biasing, until_hit, self._pace(self._rates))
        if not tilt:
            return self._rates
        # What the model rules out stays ruled out: such a step would only be given a weight of 0.
        return [
            where(rate > 0, tilted, ZERO)
            for rate, tilted in zip(self._rates, retuned(self._rates, tilt), strict=True)
        ]

    def _pace(self, rates: Sequence[Node]) -> Node:
        """What a rate is small against: all the rates together, and the deadline."""
        return total(rates) if self.horizon is None else at_least(total(rates), Tunable(1 / self.horizon))

    def _is_rare(self, taken: Node, rates: Sequence[Node]) -> Node:
        return taken < self._pace(rates) * min(RARE_BRANCH, 0.01 / len(self._rates))

    def _explored(self, rates: list[Node], sampling: Sampling) -> list[Node]:
        if sampling.heat != 1:
            # Each walker favours its own half of the transitions, which carries it off in its own direction.
            turns = [(rows.root + 1) * (math.sqrt(index + 2.3) * 1e3) for index in range(len(rates))]
            heat = Tunable(sampling.heat)
            rates = [
                rate * where(turn - floor(turn) < 0.5, heat, ONE)
                for rate, turn in zip(rates, turns, strict=True)
            ]
        if sampling.steered:
            rates = [rate * (1 + self.spare_row(index)) for index, rate in enumerate(rates)]
        if sampling.boost:
            least = self._pace(rates) * Tunable(sampling.boost / len(rates))
            rates = [where(rate > 0, at_least(rate, least), rate) for rate in rates]
        return rates

    def shifts(self, guide: Guide) -> list[Node]:
        """Each rate is multiplied by 1 + shift, which is e to the gain in V."""
        values = (
            guide.value_after({name: Variable(name) + change for name, change in transition.change.items()})
            for transition in self._transitions
        )
        return [quick_exp(clipped(value - guide.value, _LEAST_GAIN, _MOST_GAIN)) - 1 for value in values]

    def log_likelihood(self, outcome: Sequence[Node], tilt: Tilt) -> Node:
        chosen = [equal(outcome[0], index) for index in range(len(self._rates))]
        rates = self._rates_under(Sampling(), tilt)
        possible = all_of(rate >= 0 for rate in rates)
        return where(possible, self._log_density(rates, chosen, outcome[1]), -math.inf)

    def _log_density(self, rates: Sequence[Node], chosen: Sequence[Node], waited: Node) -> Node:
        speed = total(rates)
        if self.horizon is None:
            return where(speed > 0, log(_pick(rates, chosen, speed) / speed), ZERO)
        return log(_pick(rates, chosen, ONE)) - speed * waited

    def _requirements(self, used: Sequence[Node], speed: Node) -> list[Requirement]:
        requirements = []
        for index, (transition, rate) in enumerate(zip(self._transitions, used, strict=True)):
            named = f" ({verbatim(transition.name)})" if transition.name else ""
            start = f"The rate of model.transitions[{index}]{named} is {{value}} at {{state}}"
            complaint = f"{start}, and a rate cannot be negative or undefined. {_GUARD}"
            own = transition.rate
            requirements.append(Requirement(own >= 0, own, "negative_rate", complaint))
            if rate is not own:
                complaint = f"{start} under method.parameters, and a rate cannot be negative. Change them."
                requirements.append(Requirement(rate >= 0, rate, "bad_tilt", complaint))
        complaint = (
            "The rates add up to {value} at {state}, and must stay finite. Look for a division by zero."
        )
        return [*requirements, Requirement(is_finite(speed), speed, "not_finite", complaint)]

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        return (
            (transition.change, [transition.rate, *transition.change.values()])
            for transition in self._transitions
        )


def _pick(values: Sequence[Node], chosen: Sequence[Node], otherwise: Node | float) -> Node:
    picked = where(chosen[0], values[0], otherwise)
    for value, taken in zip(values[1:], chosen[1:], strict=True):
        picked = where(taken, value, picked)
    return picked
