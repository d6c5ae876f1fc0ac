"""An event with several ways in, such as `x >= u or x <= -u`.

No common scale puts the ways in the right order, when one has a Gaussian tail and another an exponential one.
So each gets a pilot of its own, and the importance is the log of their probabilities added up.
"""

from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import any_of, log, quick_exp, total
from rms_engine.expressions.outline import closeness, parts_of
from rms_engine.expressions.tree import Node, Number
from rms_engine.importance.function import Scored
from rms_engine.native.program import Tunable
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

_DEPTH = 5.0
_HEADROOM = 300.0  # so that a chance below 1e-300 does not underflow


@stored
@dataclass(frozen=True)
class OnePart(Importance):
    name = "one part"
    scored: Scored
    part: int

    def tree(self, simulator: Simulator) -> Node:
        return closeness(parts_of(simulator.outline)[self.part], self.scored.scores(simulator))


@stored
@dataclass(frozen=True)
class Way:
    """A root comes into the event this way with a probability of e^−`height`."""

    importance: Importance
    ramp: Ramp
    height: float

    def log_chance(self, simulator: Simulator) -> Node:
        # Continued at both ends, so that no two states tie where a recurrence set or a level might lie.
        ramp = self.ramp.deepened(_DEPTH).extended()
        return ramp.tree(self.importance.tree(simulator)) - Tunable(self.height)


@stored
@dataclass(frozen=True)
class Ways(Importance):
    """If it `adds_scouted` ways, those are all but the first."""

    is_log_scaled = True
    label: str
    ways: list[Way]
    adds_scouted: bool = False

    @property
    def name(self) -> str:
        return self.label

    def ways_in(self, simulator: Simulator) -> list[tuple[str, Node]]:
        """The first leads to the event itself, so a walker there counts for it unless it is far along another."""
        along = [
            way.ramp.tree(way.importance.tree(simulator)) * Tunable(1 / way.ramp.height)
            for way in self.ways[1:]
        ]
        names = (way.importance.leads(simulator) for way in self.ways)
        return list(zip(names, [Number(0.5), *along], strict=True))

    def has_crested(self, simulator: Simulator) -> Node | None:
        summits = (way.importance.tree(simulator) >= Tunable(way.ramp.knots[-1]) for way in self.ways[1:])
        return any_of(summits) if self.adds_scouted else None

    def tree(self, simulator: Simulator) -> Node:
        """Smooth where two ways tie, so that steering does not push a walker from one to the other and back."""
        chances = (quick_exp(way.log_chance(simulator) + _HEADROOM) for way in self.ways)
        return log(total(chances)) - _HEADROOM
