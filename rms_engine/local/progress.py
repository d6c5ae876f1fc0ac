"""A job's `progress` object. A server builds it here too, so that both show the same."""

from dataclasses import dataclass
from typing import Any

from rms_engine.turn import Progress


@dataclass(frozen=True)
class Clock:
    """Running time: now, at its limit, and when the stage began, with the job's fraction then."""

    seconds: float
    max_seconds: float
    stage_began: tuple[float, float]


def progress_object(progress: Progress, share_of_wave: float, clock: Clock) -> dict[str, Any]:
    fraction = progress.fraction + (progress.fraction_after - progress.fraction) * share_of_wave
    fraction = min(max(fraction, 0.0), 1.0)
    return {
        "stage": progress.stage,
        "fraction": fraction,
        "estimate": progress.estimate,
        "relative_error": progress.relative_error,
        "eta_seconds": _seconds_left(fraction, clock) if progress.stage == "estimating" else None,
    }


def _seconds_left(fraction: float, clock: Clock) -> float | None:
    """From the pace since the estimating began: pilots, and a refined job's earlier work, say nothing of it."""
    seconds_then, fraction_then = clock.stage_began
    if fraction <= fraction_then:
        return None
    left = (clock.seconds - seconds_then) * (1 - fraction) / (fraction - fraction_then)
    return round(max(0.0, min(left, clock.max_seconds - clock.seconds)), 2)
