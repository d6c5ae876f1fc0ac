"""The weight window: split a walker that stands to score much more than a root, and play roulette with one that
stands to score much less. It is unbiased for any V, and spends nothing on paths that are on their way down.
"""

import math
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_least, at_most, clipped, log, where
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Assign, Tunable
from rms_engine.schemes.offspring import excess, multiply
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Scheme

_CEILING = 2.0
_THINNING_POWER = 3.0  # of the age. A walker that is only slow to climb then loses little.
_MOST_AT_ONCE = 32.0  # what is left over is split in the next round
_LEAST_SURVIVAL = 0.1  # in one round: where V dips by mistake, the odd survivor must not be enormous
PLAIN_FLOOR = 0.5
STEERED_FLOOR = 0.15  # steering lowers weights on purpose, and the walker is still on its way


@stored
@dataclass(frozen=True, kw_only=True)
class Window(Scheme):
    """With `scores_in_event`, a walker in the event is scoring now, whatever its importance foretells.

    If it `spares_leaps`, a line that was made to leap is taken to be as good as in the event, since V may not show
    what it gained. It plays roulette only once its weight is too small for that to matter.

    A long stay is dear to follow. From the `old_age` on, V soon falls by the log of `thinning`.
    """

    ramp: Ramp
    floor: float = PLAIN_FLOOR
    scores_in_event: bool = False
    spares_leaps: bool = False
    thinning: float = 1.0

    takes_any_value = True
    overgrowth_remedy = "Give method.importance an expression that grows more evenly toward the event."

    @property
    def particle_limit(self) -> int:
        return 10**9

    def value(self, importance: Node, target: Node) -> Node:
        if not self.scores_in_event:
            return self.ramp.tree(importance)
        value = self.ramp.extended().tree(importance)
        value = where(target, at_least(value, Tunable(self.ramp.height)), value)
        if self.thinning > 1:
            aged = _THINNING_POWER * log(rows.age * Tunable(1 / self.old_age))
            value -= clipped(aged, 0, Tunable(math.log(self.thinning)))
        return value

    def rule(self) -> Assign:
        too_light, too_heavy = excess < Tunable(math.log(self.floor)), excess > math.log(_CEILING)
        if self.spares_leaps:
            too_light &= ~rows.leapt | (rows.log_weight < Tunable(math.log(self.floor) - self.ramp.height))
        survival = at_least(excess - Tunable(math.log(2 * self.floor)), math.log(_LEAST_SURVIVAL))
        split = at_most(excess, math.log(_MOST_AT_ONCE))
        return multiply(where(too_heavy, split, where(too_light, survival, ZERO)))
