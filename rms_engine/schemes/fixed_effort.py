"""Fixed effort: the same number of trials at every level, shared evenly among the states that entered it."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Indices, resample
from rms_engine.codec import stored
from rms_engine.expressions.calculus import where
from rms_engine.native.program import Assign
from rms_engine.schemes.scheme import Scheme
from rms_engine.walkers import rows


@stored
@dataclass(frozen=True)
class FixedEffort(Scheme):
    """Runs one level at a time: see `walkers.stages`. A walker's MARK is the level at which it is parked."""

    def rule(self) -> Assign:
        arrived = rows.is_alive & (rows.importance >= rows.mark)
        return {rows.note: arrived, rows.offspring: where(arrived, 0, 1)}

    def further_trials(
        self,
        entrances: int,
        effort: int,
        made: int,
        successes: Indices,
        is_last: bool,
        rng: np.random.Generator,
    ) -> Indices:
        """The entrances to try next, given the trials `made` at this level and which of them succeeded."""
        return resample(np.ones(entrances), effort, rng) if not made else np.zeros(0, np.int64)

    def trials_that_count(self, effort: int, made: int, successes: Indices) -> int:
        return made
