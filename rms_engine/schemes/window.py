"""The weight window: split a walker that stands to score much more than a root, and play roulette with one that
stands to score much less. It is unbiased for any V, and spends nothing on paths that are on their way down.
"""

import math
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_most, where
from rms_engine.expressions.tree import Node
from rms_engine.importance.ramp import Ramp
from rms_engine.native.program import Assign, Tunable
from rms_engine.schemes.scheme import Scheme, excess, multiply
from rms_engine.walkers import rows

_CEILING = 2.0
_MOST_AT_ONCE = 32.0  # what is left over is split in the next round
PLAIN_FLOOR = 0.5
STEERED_FLOOR = 0.1  # steering lowers weights on purpose, and the walker is still on its way


@stored
@dataclass(frozen=True, kw_only=True)
class Window(Scheme):
    """With `spares_rare`, a line that took a boosted branch is never rouletted: V may not show what it gained."""

    ramp: Ramp
    floor: float = PLAIN_FLOOR
    spares_rare: bool = False

    overgrowth_remedy = "Give method.importance an expression that grows more evenly toward the event."

    @property
    def particle_limit(self) -> int:
        return 10**9

    def value(self, importance: Node, event: Node) -> Node:
        return self.ramp.tree(importance)

    def rule(self) -> Assign:
        too_light = excess < Tunable(math.log(self.floor))
        if self.spares_rare:
            too_light = too_light & ~rows.rare
        roulette = where(too_light, excess - Tunable(math.log(2 * self.floor)), ZERO)
        return multiply(
            where(excess > math.log(_CEILING), at_most(excess, math.log(_MOST_AT_ONCE)), roulette)
        )
