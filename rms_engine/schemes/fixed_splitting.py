"""Fixed splitting, the RMS paper's scheme: split on first reaching each level, and once more on entering the event.

Walkers are never killed, so a walker's weight records the highest level that its line has reached.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_least, at_most, total, where
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Assign, Tunable
from rms_engine.schemes.offspring import excess, multiply
from rms_engine.walkers.sampler import Scheme

_LOG_MOST_AT_ONCE = 7.0


@stored
@dataclass(frozen=True, kw_only=True)
class FixedSplitting(Scheme):
    """A factor need not be whole. `event_factor` is the paper's n_m, for the time spent in the event."""

    factors: Floats
    event_factor: float = 1.0

    def value(self, importance: Node, target: Node) -> Node:
        rises = zip(self.levels, np.log(self.factors), strict=True)
        stairs = [where(importance >= Tunable(level), Tunable(rise), ZERO) for level, rise in rises]
        return total([*stairs, where(target, Tunable(np.log(self.event_factor)), ZERO)])

    def rule(self) -> Assign:
        return split_on_rising()

    def settings(self) -> dict[str, Any]:
        return {
            **super().settings(),
            "splitting_factors": self.factors.tolist(),
            "event_factor": self.event_factor,
        }


def split_on_rising() -> Assign:
    return multiply(at_most(at_least(excess, 0), _LOG_MOST_AT_ONCE))
