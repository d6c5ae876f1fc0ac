"""If the origins represent their law, the two stages are independent and their squared errors add up.

This is check (5.7) of Bisewski, Crommelin and Mandjes.
"""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt
from rms_engine.estimators.tally import Replicas

_SIGNIFICANT = 3.5
_BATCHES = 100  # with thousands, a gap too small to matter would stand out


@dataclass(frozen=True)
class Independence:
    observed: float
    predicted: float
    passed: bool


def measure(replicas: Replicas) -> Independence | None:
    frequency, time_in_event = replicas.frequency, replicas.time_in_event
    observed = replicas.estimate.relative_error
    if observed is None or frequency.relative_error is None or time_in_event.relative_error is None:
        return None
    predicted = math.hypot(frequency.relative_error, time_in_event.relative_error)
    # The gap is twice the stages' covariance. It must stand out from its own noise, and from that of the error.
    products = 2 * frequency.misses * time_in_event.misses
    gap = abs(observed**2 - predicted**2)
    own_noise = float(np.sqrt(np.square(products - products.mean()).sum()))
    error_noise = predicted**2 * math.sqrt(2 / min(len(replicas), _BATCHES))
    return Independence(observed, predicted, gap <= _SIGNIFICANT * max(own_noise, error_noise) + 1e-24)


def check(run: Run) -> Doubt | None:
    found = measure(run.tally.replicas) if run.tally.counts.origins else None
    if found is None or found.passed:
        return None
    return Doubt(
        "stages_dependent",
        f"The replicas scatter by {found.observed:.3g}, where independent stages would give {found.predicted:.3g},"
        " so the origins may not represent their law. Raise method.origins and method.burn_in, or"
        " choose another method.recurrence.",
    )
