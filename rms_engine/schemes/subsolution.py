"""Splitting by a subsolution: the importance is taken as a log probability, with levels Δ apart and e^Δ offspring.

The number of particles stays small only if the function is a subsolution. No pilot corrects its scale.
"""

import math
from dataclasses import dataclass
from typing import Any

from rms_engine.codec import stored
from rms_engine.expressions.calculus import at_least, at_most, floor
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Assign, Tunable
from rms_engine.schemes.fixed_splitting import split_on_rising
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Scheme


@stored
@dataclass(frozen=True, kw_only=True)
class Subsolution(Scheme):
    """`base` is a root's importance. An importance that is not the user's is put on the log scale by its `ramp`."""

    factor: float
    base: float
    top: float = math.inf  # a walker that goes on past the event must not be split for ever
    ramp: Ramp | None = None

    overgrowth_remedy = (
        "The importance is not a subsolution: it grows faster than the log probability of getting there. Scale"
        " method.importance down, or leave it out."
    )

    @property
    def particle_limit(self) -> int:
        return max(200_000, 300 * len(self.levels) ** 2)

    def value(self, importance: Node, target: Node) -> Node:
        if self.ramp:
            height = self.ramp.tree(importance)
        else:
            height = at_most(importance, Tunable(self.top)) - Tunable(self.base)
        spacing = max(math.log(self.factor), 1e-9)
        return floor(at_least(height, 0) * Tunable(1 / spacing) + 1e-9) * Tunable(spacing)

    def rule(self) -> Assign:
        return split_on_rising()

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), "splitting_factors": self.factor}
