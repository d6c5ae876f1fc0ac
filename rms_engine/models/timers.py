"""The timer of one transition, as variables of the model: its age, and what was fixed when it was enabled.

A timer with a hazard is drawn again in every step, given its age. Copies of a walker thus share no future, and the
timer can be tilted like a rate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rms_engine.expressions.calculus import ONE, ZERO, at_least, exponential_from, is_finite, where
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Node, Time, Variable
from rms_engine.models.dynamics import Requirement
from rms_engine.models.jump import called
from rms_engine.models.laws import LAWS
from rms_engine.models.lifetimes import LIFETIMES
from rms_engine.models.noises import in_range
from rms_engine.models.proposal import Proposal
from rms_engine.models.variates import Variates
from rms_engine.native.program import Uniform
from rms_engine.spec.job import Law, Timer, Transition

TIE = 1e-11
"""Times that agree to this share of their delays are the same, whatever rounding has gathered in them."""


@dataclass(frozen=True)
class Wait:
    """Until the timer is `due`, give or take a `slack`. `fixed` is what it keeps for as long as it runs.

    If it `starts` in this step, `variates` made a draw for it.
    """

    due: Node
    slack: Node = ZERO
    fixed: Sequence[Node] = ()
    requirements: Sequence[Requirement] = ()
    starts: Node = ZERO
    variates: Variates = field(default_factory=lambda: Variates(Proposal()))


class Clock(ABC):
    """`speed` is the rate of an exponential timer that takes about as long, and `time_left` a rough guess too."""

    speed: Node = ZERO
    time_left: Node
    may_be_instant = False

    def __init__(self, transition: Transition, timer: Timer, label: str) -> None:
        self.transition, self.timer, self.label = transition, timer, label
        self.runs, self.acts = timer.when, ONE if not timer.is_once else timer.when

    @property
    @abstractmethod
    def variables(self) -> list[str]:
        """Each starts at 0, and is 0 again once the timer has ended."""

    @property
    def expressions(self) -> list[Node]:
        return [*self.timer.expressions, *[Time()] * self.timer.is_once]

    @abstractmethod
    def wait(self, proposal: Proposal, factor: Node) -> Wait:
        """With its hazard multiplied by the `factor`."""

    @abstractmethod
    def following(self, wait: Wait, waited: Node, fires: Node) -> dict[str, Node]: ...

    def hazard_within(self, time: Node) -> Node | None:
        """None for a timer whose end is already fixed."""
        return None

    @property
    def can_be_tilted(self) -> Node:
        return ZERO


class Alarm(Clock):
    """Once, at a time on the clock. It acts only if its `when` holds then."""

    def __init__(self, transition: Transition, timer: Timer, label: str) -> None:
        super().__init__(transition, timer, label)
        self._is_over = Variable(f"{label} is over")
        self.runs = ~self._is_over
        assert isinstance(timer.delay, Node)
        self._time = timer.delay
        self.time_left = where(self.runs, at_least(timer.delay - Time(), 0), math.inf)

    @property
    def variables(self) -> list[str]:
        return [self._is_over.name]

    def wait(self, proposal: Proposal, factor: Node) -> Wait:
        return Wait(self.time_left, TIE * self._time)

    def following(self, wait: Wait, waited: Node, fires: Node) -> dict[str, Node]:
        return {self._is_over.name: self._is_over | fires}


class _Ageing(Clock):
    """Those of its `numbers` that can change are kept from when it was enabled."""

    def __init__(
        self, transition: Transition, timer: Timer, label: str, numbers: Sequence[Node | None]
    ) -> None:
        super().__init__(transition, timer, label)
        self._age, self._is_set = Variable(f"age of {label}"), Variable(f"{label} is set")
        self._kept = {
            place: Variable(f"number {place + 1} of {label}")
            for place, each in enumerate(numbers)
            if each is None
        }

    @property
    def variables(self) -> list[str]:
        kept = [self._is_set, *self._kept.values()] if self._kept else []
        return [variable.name for variable in (self._age, *kept)]

    def _as_when_enabled(self, numbers: Sequence[Node]) -> list[Node]:
        return [
            where(self._is_set, self._kept[place], now) if place in self._kept else now
            for place, now in enumerate(numbers)
        ]

    def following(self, wait: Wait, waited: Node, fires: Node) -> dict[str, Node]:
        goes_on = self.runs & ~fires
        following = {self._age.name: where(goes_on, self._age + waited, ZERO)}
        following |= {
            each.name: where(goes_on, wait.fixed[place], ZERO) for place, each in self._kept.items()
        }
        return following | ({self._is_set.name: goes_on} if self._kept else {})

    def _not_negative(self, delay: Node) -> Requirement:
        complaint = (
            f"The delay of {called(self.transition)} is negative or undefined at {{state}}. Use a law that"
            " cannot go below 0, such as lognormal. Only if it should then fire at once, write max(0, ...)."
        )
        return Requirement(~self.runs | (delay >= 0), ZERO, "negative_delay", complaint)

    def _valid(self, law: Law, arguments: Sequence[Node], matters: Node) -> Requirement:
        needed = in_range(law, arguments)
        return Requirement(~matters | needed.holds, ZERO, needed.code, needed.complaint)

    def _takes_about(self, usual: Node) -> None:
        self.speed = where(self.runs & (usual > 0), 1 / usual, ZERO)
        self.time_left = where(self.runs, where(usual > self._age, usual - self._age, usual), math.inf)


class Countdown(_Ageing):
    """A number, or a draw from a law with no hazard, which is made once."""

    def __init__(self, transition: Transition, timer: Timer, label: str, constant: float | None) -> None:
        delay = timer.delay
        super().__init__(
            transition, timer, label, [None if isinstance(delay, Law) or constant is None else delay]
        )
        self._takes_about(LAWS[delay.name].typical(*delay.arguments) if isinstance(delay, Law) else delay)
        self.may_be_instant = not constant

    def wait(self, proposal: Proposal, factor: Node) -> Wait:
        delay, variates, starts, requirements = (
            self.timer.delay,
            Variates(proposal),
            self.runs & ~self._is_set if self._kept else ZERO,
            [],
        )
        if isinstance(delay, Law):
            requirements.append(self._valid(delay, delay.arguments, starts))
            delay = LAWS[delay.name].draw(variates, *delay.arguments)
        (length,) = fixed = self._as_when_enabled([delay])
        requirements += [self._not_negative(length)] if self._kept else []
        due = where(self.runs, at_least(length - self._age, 0), math.inf)
        return Wait(due, where(is_finite(length), TIE * length, ZERO), fixed, requirements, starts, variates)


class Lifespan(_Ageing):
    def __init__(
        self, transition: Transition, timer: Timer, label: str, law: Law, known: list[float | None]
    ) -> None:
        numbers = [None if value is None else node for value, node in zip(known, law.arguments, strict=True)]
        super().__init__(transition, timer, label, numbers)
        self._law, self._lifetime = law, LIFETIMES[law.name]
        self._arguments = self._as_when_enabled(law.arguments)
        self._so_far = where(self._age > 0, self._hazard_at(self._age), ZERO)
        self._takes_about(LAWS[law.name].typical(*self._arguments))

    def _hazard_at(self, age: Node) -> Node:
        return at_least(self._lifetime.hazard(age, *self._arguments), 0)

    @property
    def can_be_tilted(self) -> Node:
        return self.runs & self._lifetime.spread(*self._arguments)

    def wait(self, proposal: Proposal, factor: Node) -> Wait:
        end = self._lifetime.age(self._so_far + exponential_from(Uniform()) / factor, *self._arguments)
        requirements = [self._valid(self._law, self._arguments, self.runs), self._not_negative(end)]
        due = where(self.runs, at_least(end - self._age, 1e-300), math.inf)
        return Wait(due, fixed=self._arguments, requirements=requirements)

    def hazard_within(self, time: Node) -> Node:
        hazard = at_least(self._hazard_at(self._age + time) - self._so_far, 0)
        return where(self.can_be_tilted & (time > 0), hazard, ZERO)


def clock_of(transition: Transition, timer: Timer, label: str, parameters: Mapping[str, float]) -> Clock:
    delay = timer.delay
    if timer.is_once:
        return Alarm(transition, timer, label)
    if not isinstance(delay, Law):
        return Countdown(transition, timer, label, constant_values([delay], parameters)[0])
    if delay.name in LIFETIMES:
        return Lifespan(transition, timer, label, delay, constant_values(delay.arguments, parameters))
    return Countdown(transition, timer, label, None)
