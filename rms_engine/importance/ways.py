"""An event with several ways in, such as `x >= u or x <= -u`.

No common scale puts the parts in the right order, when one has a Gaussian tail and another an exponential one.
So each part gets a pilot of its own, and the importance is the log probability of the most promising.
"""

from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_least, combine
from rms_engine.expressions.tree import Node
from rms_engine.importance.function import Importance, Scored
from rms_engine.importance.outline import Junction, Outline, closeness
from rms_engine.importance.ramp import Ramp
from rms_engine.native.program import Tunable
from rms_engine.walkers.simulator import Simulator

_MOST_WAYS = 12
_DEPTH = 5.0


def ways_in(simulator: Simulator) -> list[Outline]:
    outline = simulator.outline
    has_ways = isinstance(outline, Junction) and not outline.needs_all and len(outline.parts) <= _MOST_WAYS
    return list(outline.parts) if has_ways and isinstance(outline, Junction) else []


@stored
@dataclass(frozen=True)
class OneWay(Importance):
    name = "one way"
    scored: Scored
    way: int

    def tree(self, simulator: Simulator) -> Node:
        return closeness(ways_in(simulator)[self.way], self.scored.scores(simulator))


@stored
@dataclass(frozen=True)
class Ways(Importance):
    scored: Scored
    ways: list[int]
    ramps: list[Ramp]

    is_log_scaled = True

    @property
    def name(self) -> str:
        return self.scored.name

    def tree(self, simulator: Simulator) -> Node:
        scores, parts = self.scored.scores(simulator), ways_in(simulator)
        # Continued at both ends, so that no two states tie where a recurrence set or a level might lie.
        values = (
            ramp.deepened(_DEPTH).extended().tree(closeness(parts[way], scores)) - Tunable(ramp.height)
            for way, ramp in zip(self.ways, self.ramps, strict=True)
        )
        return combine(at_least, values, ZERO)
