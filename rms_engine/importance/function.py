"""The importance functions that need no learning."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, where
from rms_engine.expressions.outline import Comparison, Scores, closeness
from rms_engine.expressions.tree import Node, Time
from rms_engine.native.program import Tunable
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator


class Scored(Importance):
    """One that is made of a score for each comparison in the event."""

    @abstractmethod
    def scores(self, simulator: Simulator) -> Scores: ...

    def tree(self, simulator: Simulator) -> Node:
        return closeness(simulator.outline, self.scores(simulator))


@stored
@dataclass(frozen=True)
class UsersImportance(Importance):
    name = "expression"

    def tree(self, simulator: Simulator) -> Node:
        assert isinstance(simulator.job.method.importance, Node)
        return simulator.job.method.importance


@stored
@dataclass(frozen=True)
class Lasting(Importance):
    """The time, for as long as the event holds."""

    name = "lasting"

    def tree(self, simulator: Simulator) -> Node:
        return where(simulator.functional.target, Time(), ZERO)


@stored
@dataclass(frozen=True)
class Distance(Scored):
    """For one threshold, the quantity that must pass it. For several, each margin over its usual `gap`.

    On whole numbers a false `x > 0` lacks 1, not 0. Such a margin is lowered by its `step`.
    """

    name = "distance"
    gaps: Floats
    steps: Floats | float = 0.0

    @classmethod
    def from_margins(cls, simulator: Simulator, margins: Floats) -> "Distance":
        """`margins` has a line for each ordinary state, and a column for each comparison of the event."""
        with np.errstate(all="ignore"):
            margins = np.nan_to_num(margins, nan=0.0, posinf=0.0, neginf=0.0)
            steps = (margins % 1 == 0).all(axis=0) * np.array(
                [each.strict for each in simulator.comparisons], float
            )
            gaps = np.maximum(steps - np.median(margins, axis=0), 2 * margins.std(axis=0))
        return cls(np.where((gaps > 0) & np.isfinite(gaps), gaps, 1.0), steps)

    def scores(self, simulator: Simulator) -> Scores:
        if isinstance(simulator.outline, Comparison):
            return [{simulator.outline: simulator.outline.quantity}]
        scaled = zip(simulator.comparisons, *np.broadcast_arrays(self.gaps, self.steps), strict=True)
        return [{each: (each.margin - Tunable(step)) * Tunable(1 / gap) for each, gap, step in scaled}]
