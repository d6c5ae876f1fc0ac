"""Intervals that allow for skew and for stopping on the observed error, and upper bounds when nothing was seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import stdtrit

from rms_engine.spec.limits import SMALLEST_PROBABILITY

UNBOUNDED = 1e308
"""The end of an interval that has none, since JSON has no infinity."""

_MOST_SKEW = 0.5  # beyond it the correction is no longer small, and a check objects


@dataclass(frozen=True)
class Uncertainty:
    """All that an interval is made from, kept as the diagnostic `interval`.

    `independent_trials` gives the bound when the event was never seen, or never missed. An estimate that `is_rough`
    may be too low by any factor, whatever its error says, and so its interval has no upper end below 1. An event that
    has been `ruled_out` gets the least bound that any result has.

    Any other `quantity` than a probability may be 0 or negative, and has a `standard_error`.
    """

    relative_error: float | None = None
    degrees_of_freedom: float = 1.0
    skewness: float = 0.0
    independent_trials: float = 0.0
    is_rough: bool = False
    ruled_out: bool = False
    quantity: str = "probability"
    standard_error: float | None = None


def interval(estimate: float, uncertainty: Uncertainty, confidence: float) -> tuple[float, float]:
    if uncertainty.quantity != "probability":
        return _around(estimate, uncertainty, confidence)
    error, trials = uncertainty.relative_error, uncertainty.independent_trials
    unseen = -math.expm1(math.log1p(-confidence) / trials) if trials else 1.0
    if not estimate:
        return 0.0, SMALLEST_PROBABILITY if uncertainty.ruled_out else unseen
    if error is None:
        return 0.0, 1.0
    if error < 1e-12 and estimate > 1 - 1e-9:  # no miss was seen
        return max(0.0, 1 - unseen), 1.0
    quantile, lean = _reach(uncertainty, confidence)
    error = max(error, 1e-12)
    low = 1 - error * (quantile - min(lean, 0.0))
    high = 1 + error * (quantile + max(lean, error * quantile**2 / 2))
    return max(0.0, estimate * low), 1.0 if uncertainty.is_rough else min(1.0, estimate * high)


def _reach(uncertainty: Uncertainty, confidence: float) -> tuple[float, float]:
    """In standard errors: Student's quantile, and how much further the side that it is skewed to goes."""
    quantile = float(stdtrit(uncertainty.degrees_of_freedom, (1 + confidence) / 2))
    # Cornish–Fisher: a run that lacks the rare large scores has a low estimate and a low error at once, so the
    # upper side must reach further. The lower side is left where it was, since skewness is itself noisy.
    return quantile, max(-_MOST_SKEW, min(_MOST_SKEW, uncertainty.skewness)) * (2 * quantile**2 + 1) / 6


def _around(estimate: float, uncertainty: Uncertainty, confidence: float) -> tuple[float, float]:
    least, error = (
        0.0 if uncertainty.quantity in ("time", "frequency") else -UNBOUNDED,
        uncertainty.standard_error,
    )
    if uncertainty.ruled_out:
        return 0.0, SMALLEST_PROBABILITY
    if error is None or uncertainty.is_rough:
        return least, UNBOUNDED
    (quantile, lean), error = _reach(uncertainty, confidence), max(error, 1e-13 * abs(estimate))
    return max(least, estimate - error * (quantile - min(lean, 0.0))), estimate + error * (
        quantile + max(lean, 0.0)
    )


def interval_at(
    result: Mapping[str, Any], diagnostics: Mapping[str, Any], confidence: float
) -> tuple[float, float]:
    """The interval that a finished job would have reported at another confidence."""
    return interval(result["estimate"], Uncertainty(**diagnostics.get("interval", {})), confidence)
