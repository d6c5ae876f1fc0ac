"""An event with several ways in, such as `x >= u or x <= -u`.

No common scale puts the ways in the right order, when one has a Gaussian tail and another an exponential one.
So each gets a pilot of its own, and the importance is the log of their probabilities added up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import log, quick_exp, total
from rms_engine.expressions.outline import Junction, Outline, closeness
from rms_engine.expressions.tree import Node
from rms_engine.importance.function import Scored
from rms_engine.native.program import Tunable
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

_DEPTH = 5.0
_HEADROOM = 300.0  # so that a chance below 1e-300 does not underflow


def parts_of(simulator: Simulator) -> Sequence[Outline]:
    """Of an event that is an `or`."""
    match simulator.outline:
        case Junction(needs_all=False, parts=parts):
            return parts
    return []


@stored
@dataclass(frozen=True)
class OnePart(Importance):
    name = "one part"
    scored: Scored
    part: int

    def tree(self, simulator: Simulator) -> Node:
        return closeness(parts_of(simulator)[self.part], self.scored.scores(simulator))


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
    is_log_scaled = True
    label: str
    ways: list[Way]

    @property
    def name(self) -> str:
        return self.label

    def tree(self, simulator: Simulator) -> Node:
        """Smooth where two ways tie, so that steering does not push a walker from one to the other and back."""
        chances = (quick_exp(way.log_chance(simulator) + _HEADROOM) for way in self.ways)
        return log(total(chances)) - _HEADROOM
