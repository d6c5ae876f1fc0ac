"""Continuous-time chains. A step is one transition.

Holding times are drawn only before a deadline. Otherwise their mean serves, with less variance.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    all_of,
    any_of,
    at_least,
    at_most,
    clipped,
    combine,
    equal,
    exponential_from,
    floor,
    is_finite,
    log,
    quick_exp,
    total,
    where,
)
from rms_engine.expressions.tree import Node, Number, Time, Variable, as_node, is_operation, substitute, walk
from rms_engine.models.dynamics import Dynamics, Requirement, Step, retuned, verbatim
from rms_engine.models.failure_biasing import biased_rates
from rms_engine.models.guide import Guide
from rms_engine.models.proposal import Context, Proposal
from rms_engine.native import rows
from rms_engine.native.program import Tunable, Uniform
from rms_engine.settings import SETTINGS
from rms_engine.spec.job import JumpModel, Transition

_LEAST_GAIN, _MOST_GAIN = -2.3, 100.0
_REFRESH_SHARE = 0.3  # of the time left, over which steered rates stay as they are


class Jump(Dynamics):
    has_branches = jumps = True

    def __init__(self, model: JumpModel) -> None:
        super().__init__(model)
        self.transitions = model.transitions
        self._rates = [transition.rate for transition in model.transitions]
        self.steered_noises = len(self._rates)

    def on_the_clock(self, time: float) -> float:
        return time

    @property
    def exponential_twin(self) -> list[tuple[Node, dict[str, Node]]]:
        return [(transition.rate, transition.following) for transition in self.transitions]

    def step(self, proposal: Proposal, context: Context) -> Step:
        asked, deadline = self._asked_rates(context), context.deadline
        rates = self._proposed(asked, proposal, context)
        sums = list(itertools.accumulate(rates))
        speed = sums[-1]
        own_speed = speed if rates is self._rates else total(self._rates)
        target = Uniform() * speed
        duration = where(speed > 0, 1 / own_speed, ONE)
        waited: Node = ZERO
        late = idle = None
        if deadline is not None:
            draw, left = exponential_from(Uniform()), Tunable(deadline) - rows.clock
            longest = left
            if proposal.refresh:
                longest = where(left > Tunable(proposal.refresh), left * _REFRESH_SHARE, left)
            in_time = draw < longest * speed
            target, waited = where(in_time, target, math.inf), where(in_time, draw / speed, longest)
            idle = ~in_time if proposal.refresh else None
            late = idle & (longest >= left) if idle else ~in_time
            duration = where(late, math.inf, waited)
        below = [target < partial for partial in sums]  # the first that holds is the one taken
        log_ratio = blind = None
        if rates is not self._rates:
            odds = _pick(self._rates, below, ONE) / _pick(rates, below, ONE)
            if deadline is None:
                log_ratio = where(speed > 0, log(odds * (speed / own_speed)), ZERO)
            else:
                log_ratio = log(odds) + (speed - own_speed) * waited
        if asked is not self._rates:
            blind = any_of((rate > 0) & (used <= 0) for rate, used in zip(self._rates, asked, strict=True))
        rare = self._is_rare(_pick(self._rates, below, math.inf), own_speed, deadline)
        used = asked if context.tilt else self._rates
        least = combine(at_most, dict.fromkeys([*self._rates, *used]), ZERO)  # the sums show a NaN
        return Step(
            self._following(below, duration),
            duration,
            log_ratio,
            rare=rare if proposal.watches_rare else None,
            leapt=rare if proposal.leaps else None,
            draws_duration=deadline is not None,
            absorbed=None if late else speed <= 0,
            idle=idle,
            late=late,
            blind=blind,
            outcome=[_pick([Tunable(index) for index in range(len(rates))], below, -1), waited],
            requirements=self._requirements(used, speed),
            valid=(least >= 0) & (own_speed >= 0) & is_finite(speed),
        )

    def _following(self, below: Sequence[Node], duration: Node) -> dict[str, Node]:
        """A change by a number is multiplied by 0 or 1, which is quicker than choosing. Another might not be finite."""
        following: dict[str, Node] = {}
        for last, this, transition in zip([ZERO, *below], below, self.transitions, strict=False):
            for name, change in transition.change.items():
                value = following.get(name) or Variable(name)
                if isinstance(change, Number) and name not in transition.assigned:
                    following[name] = value + (this - last) * change
                else:
                    following[name] = where(this & ~last, transition.following[name], value)
        # A change is made when the wait is over, and that is the time it sees.
        now = Time() + duration
        at_jump = substitute(following.values(), lambda leaf: now if isinstance(leaf, Time) else None)
        return dict(zip(following, at_jump, strict=True))

    def _asked_rates(self, context: Context) -> list[Node]:
        """Under the user's change of measure."""
        if biasing := context.biasing:
            fails = [transition.name in biasing.failures for transition in self.transitions]
            pace = _pace(total(self._rates), context.deadline)
            return biased_rates(self._rates, fails, biasing, context.rests, pace)
        if not context.tilt:
            return self._rates
        # What the model rules out stays ruled out: such a step would only be given a weight of 0.
        return [
            where(rate > 0, tilted, ZERO)
            for rate, tilted in zip(self._rates, retuned(self._rates, context.tilt), strict=True)
        ]

    def _is_rare(self, taken: Node, speed: Node, deadline: float | None) -> Node:
        return taken < _pace(speed, deadline) * min(SETTINGS.rare_branch, 0.01 / len(self._rates))

    def _proposed(self, rates: list[Node], proposal: Proposal, context: Context) -> list[Node]:
        if proposal.heat != 1:
            rates = [rate * heat for rate, heat in zip(rates, heats(proposal, len(rates)), strict=True)]
        if shifts := self._claim_shifts(proposal, context):
            tilted = 1 - SETTINGS.own_share
            rates = [rate * (1 + tilted * shift) for rate, shift in zip(rates, shifts, strict=True)]
        if share := proposal.leap_share(1 / len(rates)):
            # In a quiet state there are no steps to take a share of, so there the leaps are spread over the time.
            usual = context.deadline and context.deadline / proposal.path_steps
            least = _pace(total(rates), usual) * share
            rates = [where(rate > 0, at_least(rate, least), rate) for rate in rates]
        return rates

    def shifts(self, guide: Guide) -> list[Node]:
        """Each rate is multiplied by 1 + shift, which is e to the gain in V."""
        return [steered_by(guide, transition.following) for transition in self.transitions]

    def log_likelihood(self, outcome: Sequence[Node], context: Context) -> Node:
        chosen = [equal(outcome[0], index) for index in range(len(self._rates))]
        rates = self._asked_rates(context)
        speed = total(rates)
        if context.deadline is None:
            density = where(speed > 0, log(_pick(rates, chosen, speed) / speed), ZERO)
        else:
            density = log(_pick(rates, chosen, ONE)) - speed * outcome[1]
        return where(all_of(rate >= 0 for rate in rates), density, -math.inf)

    def _requirements(self, used: Sequence[Node], speed: Node) -> list[Requirement]:
        requirements = []
        for transition, rate in zip(self.transitions, used, strict=True):
            own, start = transition.rate, f"The rate of {called(transition)} is {{value}} at {{state}}"
            requirements.append(not_negative(transition))
            if rate is not own:
                complaint = f"{start} under method.parameters, and a rate cannot be negative. Change them."
                requirements.append(Requirement(rate >= 0, rate, "bad_tilt", complaint))
        return [*requirements, finite_sum(speed)]

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        return (
            (transition.change, [transition.rate, *transition.change.values()])
            for transition in self.transitions
        )


def called(transition: Transition) -> str:
    return verbatim(transition.field + (f" ({transition.name})" if transition.name else ""))


def not_negative(transition: Transition) -> Requirement:
    start = f"The rate of {called(transition)} is {{value}} at {{state}}"
    complaint = f"{start}, and a rate cannot be negative or undefined. {_remedy(transition.rate)}"
    return Requirement(transition.rate >= 0, transition.rate, "negative_rate", complaint)


def _remedy(rate: Node) -> str:
    """Cutting a net rate off at 0 would run, and be another model."""
    if any(is_operation(node, "sub", "neg") for node in walk([rate])):
        return (
            "If it is a net rate, as A - 2*B is of a reversible reaction, write two transitions: one with the rate A,"
            " and one with the rate 2*B and the opposite change. If it should only stop there, give it a `when`."
        )
    return "Correct it, or give the transition a `when` if it should not fire there."


def finite_sum(speed: Node) -> Requirement:
    complaint = "The rates add up to {value} at {state}, and must stay finite. Look for a division by zero."
    return Requirement(is_finite(speed), speed, "not_finite", complaint)


def heats(proposal: Proposal, transitions: int) -> list[Node]:
    """Each walker favours its own half of the transitions, which carries it off in its own direction."""
    turns = [(rows.root + 1) * (math.sqrt(index + 2.3) * 1e3) for index in range(transitions)]
    heat = Tunable(proposal.heat)
    return [where(turn - floor(turn) < 0.5, heat, ONE) for turn in turns]


def steered_by(guide: Guide, following: Mapping[str, Node]) -> Node:
    return quick_exp(clipped(guide.value_after(following) - guide.value, _LEAST_GAIN, _MOST_GAIN)) - 1


def _pace(speed: Node, time: float | None) -> Node:
    """What a rate is small against: all the rates together, and once in this time."""
    return at_least(speed, Tunable(1 / time)) if time else speed


def _pick(values: Sequence[Node], chosen: Sequence[Node], otherwise: Node | float) -> Node:
    """The value of the first condition that holds."""
    picked = as_node(otherwise)
    for value, taken in zip(reversed(values), reversed(chosen), strict=True):
        picked = where(taken, value, picked)
    return picked
