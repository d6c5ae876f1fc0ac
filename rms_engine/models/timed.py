"""Jump models on a real clock: generalised semi-Markov processes, with timers, noise, and rates that depend on time.

In a step every enabled transition has a wait, and the shortest wins.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    any_of,
    at_most,
    combine,
    exponential_from,
    total,
    where,
)
from rms_engine.expressions.tree import Node, Noise, Variable, names_in, uses_time
from rms_engine.models.dynamics import Dynamics, Requirement, Step
from rms_engine.models.guide import Guide
from rms_engine.models.hazard_mixture import HazardMixture
from rms_engine.models.jump import finite_sum, not_negative, steered_by
from rms_engine.models.noises import Noises, with_noise
from rms_engine.models.proposal import Context, Proposal
from rms_engine.models.thinning import WINDOW, Window, after
from rms_engine.models.timers import TIE, Wait, clock_of
from rms_engine.models.variates import Variates
from rms_engine.native import rows
from rms_engine.native.program import Tunable, Uniform
from rms_engine.spec.job import JumpModel

MOST_IN_NO_TIME = 10_000

_INSTANTS = Variable("transitions in no time")
_RUNS_FOR_EVER = Requirement(
    _INSTANTS < MOST_IN_NO_TIME,
    ZERO,
    "no_time_passes",
    f"Transitions fired {MOST_IN_NO_TIME:,} times in no time, and seem to go on for ever, at {{state}}. Give one with a"
    " delay of 0 a `when` that its own change makes false, or a delay above 0.",
)


class Timed(Dynamics):
    """If it is `watched`, conditions of the query depend on the time."""

    has_branches = jumps = True

    def __init__(self, model: JumpModel, is_watched: bool) -> None:
        super().__init__(model)
        self._model, self.transitions = model, model.transitions
        self._clocks = {
            place: clock_of(each, each.timer, _label(model, place), model.parameters)
            for place, each in enumerate(model.transitions)
            if each.timer
        }
        self._rated = [place for place in range(len(model.transitions)) if place not in self._clocks]
        self._noises = {name: Noises({name: law}, model.parameters) for name, law in model.noise.items()}
        self._users = {
            name: [
                place
                for place, each in enumerate(self.transitions)
                if name in names_in(each.change.values(), Noise)
            ]
            for name in model.noise
        }
        self._watched = [each.timer.when for each in self._clocks.values() if not each.timer.is_once]
        self._is_thinned = is_watched or uses_time(
            [*(each.rate for each in self.transitions), *self._watched]
        )
        self.start |= {name: 0.0 for clock in self._clocks.values() for name in clock.variables}
        self.start |= {WINDOW.name: 1.0} if self._is_thinned else {}
        self.start |= (
            {_INSTANTS.name: 0.0} if any(each.may_be_instant for each in self._clocks.values()) else {}
        )
        self.variables = list(self.start)
        self.steered_noises = len(self.transitions) + sum(len(each.steered) for each in self._noises.values())

    def on_the_clock(self, time: float) -> float:
        return time

    @cached_property
    def exponential_twin(self) -> list[tuple[Node, dict[str, Node]]]:
        """The rate and the effect of each transition, were every timer exponential and every draw typical."""
        rates = [
            self._clocks[place].speed if place in self._clocks else each.rate
            for place, each in enumerate(self.transitions)
        ]
        at_once = 1e6 * (total(rates) + 1e-9)
        for place, clock in self._clocks.items():
            if clock.may_be_instant:
                rates[place] = where(clock.runs & ~rates[place], at_once, rates[place])
        return [(rate, self._typical_effect(place)) for place, rate in enumerate(rates)]

    def _typical_effect(self, place: int) -> dict[str, Node]:
        typical = {name: each.typical[name] for name, each in self._noises.items()}
        following = self.transitions[place].following
        return dict(zip(following, with_noise(following.values(), typical), strict=True))

    def step(self, proposal: Proposal, context: Context) -> Step:
        count, shifts = len(self.transitions), self._claim_shifts(proposal, context)
        left = None if context.deadline is None else Tunable(context.deadline) - rows.clock
        rates = {place: self.transitions[place].rate for place in self._rated}
        watched = [*self._watched, *context.watched]
        window = Window(list(rates.values()), watched, left) if self._is_thinned else None
        bounds = dict(zip(rates, window.bounds, strict=True)) if window else rates
        mixture = HazardMixture(proposal, context.deadline, shifts[:count], bounds, self._clocks)
        waits = {place: clock.wait(proposal, mixture.factors[place]) for place, clock in self._clocks.items()}
        race = _race(waits, bounds, mixture.factors, window, context.deadline)
        fires = self._kept(race, rates, mixture.factors, is_thinned=window is not None)
        following, draws, requirements = self._effects(proposal, shifts[count:], fires, race.waited)
        draws += [(wait.starts, wait.variates) for wait in waits.values()]
        for place, clock in self._clocks.items():
            following |= clock.following(waits[place], race.waited, race.winners[place])
        requirements += [not_negative(self.transitions[place]) for place in rates]
        requirements += [each for wait in waits.values() for each in wait.requirements]
        requirements.append(window.requirement if window else finite_sum(total(rates.values())))
        idle = ~any_of(fires.values())
        if window:
            following[WINDOW.name] = window.following(race.speed)
        if _INSTANTS.name in self.start:
            following[_INSTANTS.name] = where(race.waited > 0, ZERO, _INSTANTS + ~idle)
            requirements.append(_RUNS_FOR_EVER)
        weighed = mixture.weighed(race.winners, fires, race.waited)
        ratios = [weighed.log_ratio, *(_if(used, variates.log_ratio()) for used, variates in draws)]
        rare = [weighed.is_rare, *(_if(used, variates.rare()) for used, variates in draws)]
        leapt = [weighed.has_leapt, *(_if(used, variates.leapt()) for used, variates in draws)]
        return Step(
            following,
            where(race.in_time, race.waited, ONE if left is None else math.inf),
            total(filter(None, ratios)) if any(ratios) else None,
            rare=any_of(filter(None, rare)) if proposal.watches_rare else None,
            leapt=any_of(filter(None, leapt)) if proposal.leaps else None,
            draws_duration=True,
            absorbed=~race.in_time if left is None else None,
            idle=idle & race.in_time,
            late=None if left is None else ~race.in_time,
            requirements=requirements,
        )

    def _kept(
        self, race: "_Race", rates: dict[int, Node], factors: list[Node], is_thinned: bool
    ) -> dict[int, Node]:
        """The winner fires, unless it is a candidate that thinning drops or an alarm whose `when` fails."""
        acts = after([clock.acts for clock in self._clocks.values()], race.waited)
        fires = race.winners | {
            place: race.winners[place] & act for place, act in zip(self._clocks, acts, strict=True)
        }
        if is_thinned:
            for place, rate in zip(rates, after(list(rates.values()), race.waited), strict=True):
                fires[place] &= race.marks[place] < rate * factors[place]
        return fires

    def _effects(
        self, proposal: Proposal, shifts: Sequence[Node], fires: dict[int, Node], waited: Node
    ) -> tuple[dict[str, Node], list[tuple[Node, Variates]], list[Requirement]]:
        """The user's variables after the step, and each draw of noise with the condition that it is used."""
        draws: dict[str, Node] = {}
        used_draws, requirements, unclaimed = [], [], iter(shifts)
        for name, noise in self._noises.items():
            variates = Variates(
                proposal, [next(unclaimed) for _ in noise.steered if shifts], noises=len(self._noises)
            )
            drawn, is_used = noise.drawn(variates, {}), any_of(fires[place] for place in self._users[name])
            draws |= drawn.draws
            used_draws.append((is_used, variates))
            requirements += [
                Requirement(~is_used | each.holds, ZERO, each.code, each.complaint)
                for each in drawn.requirements
            ]
        changes = [
            (place, *each)
            for place, transition in enumerate(self.transitions)
            for each in transition.following.items()
        ]
        # A change is made when the wait is over, and that is the time it sees.
        values = with_noise(after([value for *_, value in changes], waited), draws)
        following: dict[str, Node] = {}
        for (place, name, _), value in zip(changes, values, strict=True):
            following[name] = where(fires[place], value, following.get(name) or Variable(name))
        return following, used_draws, requirements

    def shifts(self, guide: Guide) -> list[Node]:
        """One for each transition, and then those of the noise, as its first user feels it."""
        shifts = []
        for place in range(len(self.transitions)):
            ended = dict.fromkeys(self._clocks[place].variables, ZERO) if place in self._clocks else {}
            shifts.append(steered_by(guide, self._typical_effect(place) | ended))
        for name, noise in self._noises.items():
            following = self.transitions[self._users[name][0]].following if self._users[name] else {}
            others = {
                other: Noise(name) if other == name else each.typical[other]
                for other, each in self._noises.items()
            }
            shifts += noise.shifts(
                guide, dict(zip(following, with_noise(following.values(), others), strict=True)), 0.0
            )
        return shifts

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        for place, transition in enumerate(self.transitions):
            used = names_in(transition.change.values(), Noise)
            nodes = [transition.rate, *transition.change.values()]
            nodes += [argument for name in sorted(used) for argument in self._model.noise[name].arguments]
            if clock := self._clocks.get(place):
                timing = [*clock.expressions, *map(Variable, clock.variables)]
                yield clock.variables, timing
                nodes += timing
            yield transition.change, nodes


class _Race(NamedTuple):
    """Each rate's mark is uniform below its bound, if it has won. Nothing wins unless it does so `in_time`."""

    winners: dict[int, Node]
    marks: dict[int, Node]
    waited: Node
    in_time: Node
    speed: Node


def _race(
    waits: dict[int, Wait],
    bounds: dict[int, Node],
    factors: list[Node],
    window: Window | None,
    deadline: float | None,
) -> _Race:
    sums = list(accumulate(bound * factors[place] for place, bound in bounds.items()))
    speed = sums[-1] if sums else ZERO
    candidate = where(speed > 0, exponential_from(Uniform()) / speed, math.inf)
    longest = at_most(candidate, window.length) if window else candidate
    due, waited = _first_due(waits, longest)
    if deadline is None:
        in_time = waited < math.inf
        waited = where(in_time, waited, ZERO)
    else:
        left = Tunable(deadline) - rows.clock
        # At the deadline itself, only a timer can still be due.
        in_time, waited = (
            waited < left + any_of(due.values()) * Tunable(TIE * deadline),
            at_most(waited, left),
        )
    has_candidate, target = in_time & ~any_of(due.values()) & (candidate <= longest), Uniform() * speed
    below = pairwise([ZERO, *(has_candidate & (target < each) for each in sums)])
    winners = {place: is_due & in_time for place, is_due in due.items()}
    winners |= {place: now & ~last for place, (last, now) in zip(bounds, below, strict=True)}
    marks = {place: end - target for place, end in zip(bounds, sums, strict=True)}
    return _Race(winners, marks, waited, in_time, speed)


def _if(condition: Node, value: Node | None) -> Node | None:
    return value and where(condition, value, ZERO)


def _first_due(waits: dict[int, Wait], longest: Node) -> tuple[dict[int, Node], Node]:
    """Which timer ends first within the `longest` wait, and when. Of those due together, the first listed."""
    soonest = combine(at_most, [longest, *(wait.due + wait.slack for wait in waits.values())], longest)
    due: dict[int, Node] = {}
    is_taken: Node = ZERO
    waited = longest
    for place, wait in waits.items():
        due[place] = (wait.due - wait.slack <= soonest) & (wait.due < math.inf) & ~is_taken
        is_taken, waited = is_taken | due[place], where(due[place], wait.due, waited)
    return due, waited


def _label(model: JumpModel, place: int) -> str:
    name = model.transitions[place].name
    is_unique = name and sum(each.name == name for each in model.transitions) == 1
    return f"the timer '{name}'" if is_unique else f"timer {place + 1}"
