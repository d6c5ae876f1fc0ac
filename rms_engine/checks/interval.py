"""Intervals that allow for skew and for stopping on the observed error, and upper bounds when nothing was seen."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import stdtrit

_MOST_SKEW = 0.5  # beyond it the correction is no longer small, and a check objects


def interval(estimate: float, shape: Mapping[str, Any], confidence: float) -> tuple[float, float]:
    """`shape` is the diagnostic `interval`. Without an error in it, the bound is from `independent_trials`."""
    error, trials = shape.get("relative_error"), shape.get("independent_trials") or 0
    unseen = -math.expm1(math.log1p(-confidence) / trials) if trials else 1.0
    if not estimate:
        return 0.0, unseen
    if error is None:
        return 0.0, 1.0
    if error < 1e-12 and estimate > 1 - 1e-9:  # no miss was seen
        return max(0.0, 1 - unseen), 1.0
    quantile = float(stdtrit(shape["degrees_of_freedom"], (1 + confidence) / 2))
    # Cornish–Fisher: a run that lacks the rare large scores has a low estimate and a low error at once, so the
    # upper side must reach further. The lower side is left where it was, since skewness is itself noisy.
    lean = max(-_MOST_SKEW, min(_MOST_SKEW, shape["skewness"])) * (2 * quantile**2 + 1) / 6
    error = max(error, 1e-12)
    low, high = (
        1 - error * (quantile - min(lean, 0.0)),
        1 + error * (quantile + max(lean, error * quantile**2 / 2)),
    )
    return max(0.0, estimate * low), min(1.0, estimate * high)


def interval_at(
    result: Mapping[str, Any], diagnostics: Mapping[str, Any], confidence: float
) -> tuple[float, float]:
    """The interval that a finished job would have reported at another confidence."""
    return interval(result["estimate"], diagnostics.get("interval") or {}, confidence)
