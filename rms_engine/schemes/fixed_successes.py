"""A fixed number of successes: run trials at each level until r of them reach the next.

With N trials up to the r-th success, (r − 1)/(N − 1) is unbiased, so the N-th trial is dropped whole: it neither
scores nor passes on its state. Trials are taken in the order they started, because short ones finish first.
"""

import math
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
    def further_trials(
        self,
        entrances: int,
        effort: int,
        made: int,
        successes: Indices,
        is_last: bool,
        rng: np.random.Generator,
    ) -> Indices:
        lacking = max(0, _wanted(effort) - len(successes))
        if is_last:
            count = effort - made
        elif not made:
            count = _wanted(effort) * 2
        else:
            count = min(
                math.ceil(1.1 * lacking * made / (len(successes) + 1)), _GIVE_UP_AFTER * effort - made
            )
        # Independent picks: the estimator needs trials whose order does not matter.
        return rng.integers(entrances, size=count)

    def trials_that_count(self, effort: int, made: int, successes: Indices) -> int:
        wanted = _wanted(effort)
        return int(successes[wanted - 1]) if len(successes) >= wanted else made


def _wanted(effort: int) -> int:
    return max(2, effort // _TRIALS_PER_SUCCESS)
