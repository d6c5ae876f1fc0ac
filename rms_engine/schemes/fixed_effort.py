"""Fixed effort: the same number of trials at every level, shared evenly among the states that entered it."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Indices
from rms_engine.codec import stored
from rms_engine.expressions.calculus import where
from rms_engine.native import rows
from rms_engine.native.program import Assign
from rms_engine.walkers.sampler import Scheme


@stored
@dataclass(frozen=True)
class FixedEffort(Scheme):
    """Runs one level at a time: see `stages`. A walker's MARK is the level at which it is parked."""

    def rule(self) -> Assign:
        arrived = rows.is_alive & (rows.importance >= rows.mark)
        return {rows.note: arrived, rows.offspring: where(arrived, 0, 1)}

    def further_trials(self, effort: int, made: Indices, successes: Indices, is_last: bool) -> Indices:
        """How many more each replica makes, given the trials that it has `made` at this level and their successes."""
        return effort - made

    def entrances(self, available: Indices, trials: Indices, rng: np.random.Generator) -> Indices:
        """For each trial, replica by replica: which of its replica's entrances it starts from."""
        places = np.arange(trials.sum()) - np.repeat(
            np.cumsum(trials) - trials - rng.random(len(trials)), trials
        )
        return np.asarray(places * np.repeat(available / np.maximum(trials, 1), trials), np.int64)

    def most_successes(self, effort: int) -> int:
        """A replica's trials count until one more success would exceed this."""
        return effort
