"""A fixed number of successes: run trials at each level until r of them reach the next.

With N trials up to the r-th success, (r − 1)/(N − 1) is unbiased, so the N-th trial is dropped whole: it neither
scores nor passes on its state. Trials are taken in the order they started, because short ones finish first.
"""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Indices
from rms_engine.codec import stored
from rms_engine.schemes.fixed_effort import FixedEffort

_TRIALS_PER_SUCCESS = 5
_GIVE_UP_AFTER = 100  # times the effort; stopping at a fixed number of trials is unbiased too


@stored
@dataclass(frozen=True)
class FixedSuccesses(FixedEffort):
    def further_trials(self, effort: int, made: Indices, successes: Indices, is_last: bool) -> Indices:
        if is_last:
            return effort - made
        lacking = np.maximum(0, _wanted(effort) - successes)
        likely = np.ceil(np.where(made, 1.1 * made / (successes + 1), 3) * lacking).astype(np.int64)
        return np.asarray(np.minimum(likely, _GIVE_UP_AFTER * effort - made))

    def entrances(self, available: Indices, trials: Indices, rng: np.random.Generator) -> Indices:
        """Independent picks: the estimator needs trials whose order does not matter."""
        return np.asarray(rng.random(trials.sum()) * np.repeat(available, trials), np.int64)

    def most_successes(self, effort: int) -> int:
        return _wanted(effort) - 1


def _wanted(effort: int) -> int:
    return max(2, effort // _TRIALS_PER_SUCCESS)
