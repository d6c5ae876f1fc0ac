"""The curves that one run gives beside its answer: by threshold, by time, and by the steps spent."""

from typing import Any

import numpy as np

from rms_engine.adaptation.design import Design
from rms_engine.estimators.answer import ratio_of, sides
from rms_engine.estimators.interval import Uncertainty, interval
from rms_engine.estimators.quantile import tail_chances
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.summary import Summary
from rms_engine.estimators.tally import Replicas
from rms_engine.native.rows import UNIT
from rms_engine.walkers.scoring import TAIL_POINTS
from rms_engine.walkers.simulator import Simulator

Points = list[dict[str, Any]]

_CONVERGENCE_POINTS = 30
_FEWEST_TO_PLOT = 8
_VAGUEST = 0.35


def tail(simulator: Simulator, design: Design, replicas: Replicas, summary: Summary) -> Points:
    assert simulator.tail is not None and design.sampler.tail_step is not None
    chances, errors = tail_chances(replicas)
    functional = simulator.functional
    if functional.is_indicator and not functional.curve_top:
        chances[-1], errors[-1] = (
            summary.estimate,
            np.inf if summary.relative_error is None else summary.relative_error,
        )
    thresholds = design.bulk.tail_threshold + design.sampler.tail_step * np.arange(1 - TAIL_POINTS, 1)
    points = [
        {
            "threshold": float(0.0 - level if simulator.tail.flipped else level),
            "estimate": min(chance, 1.0),
            "relative_error": error,
        }
        for level, chance, error in zip(thresholds, chances.tolist(), errors.tolist(), strict=True)
    ]
    # Whole-numbered thresholds may start well below the bulk, where all points are the same.
    whole = replicas.tail.sum() / replicas.divisor.sum() / UNIT if functional.is_cyclic else 1.0
    if not functional.is_cyclic and chances[0] > 0.5:  # weights add up to 1 only on average
        whole = min(whole, chances[0])
    everything = np.flatnonzero(chances >= whole * (1 - 1e-12))
    first = everything[-1] if len(everything) else 0
    if functional.is_cyclic or not summary.estimate:
        return points[first:]
    if functional.curve_top:
        return _well_seen(points[::-1])[::-1]
    if not (functional.stops_in_target or design.sampler.proposal.is_own_law):
        # Below where a proposal's paths end, the curve would only look level and precise.
        shares = [Ratio.of(column, replicas.divisor).relative_error for column in replicas.tail[:, 1:-1].T]
        vague = [place for place, error in enumerate(shares) if error is None or error > _VAGUEST]
        first = max(first, vague[-1] + 1 if vague else 0)
    return _well_seen(points[first:])


def by_time(simulator: Simulator, replicas: Replicas) -> Points:
    ratios = (Ratio.of(column, replicas.divisor) for column in np.cumsum(replicas.by_time, axis=1).T)
    points = [
        {
            "time": float(f"{time * simulator.dynamics.tick:.15g}"),
            "estimate": min(ratio.value / UNIT, 1.0),
            "relative_error": ratio.relative_error,
        }
        for time, ratio in zip(simulator.times, ratios, strict=True)
    ]
    return _well_seen(points)


def _well_seen(points: Points) -> Points:
    """A run is made for its last point. Those before the first that it has hardly seen may be far too low."""
    errors = (point["relative_error"] for point in points[:-1])
    vague = [place for place, error in enumerate(errors) if error is None or error > _VAGUEST]
    return points[vague[-1] + 1 if vague else 0 :]


def convergence(simulator: Simulator, replicas: Replicas, steps: int) -> Points:
    spent, (top, bottom) = (
        steps - replicas.steps.sum() + np.cumsum(replicas.steps),
        sides(simulator, replicas),
    )
    quantity, first, points = simulator.functional.answer.quantity, min(_FEWEST_TO_PLOT, len(replicas)), []
    for count in np.unique(np.geomspace(first, len(replicas), _CONVERGENCE_POINTS).round().astype(np.int64)):
        so_far = ratio_of(top[:count], bottom[:count])
        if so_far and so_far.relative_error is not None:
            estimate = min(so_far.value, 1.0) if quantity == "probability" else so_far.value
            uncertainty = Uncertainty(
                so_far.relative_error, count - 1, quantity=quantity, standard_error=so_far.standard_error
            )
            ends = interval(estimate, uncertainty, simulator.job.confidence)
            points.append({"steps": int(spent[count - 1]), "estimate": estimate, "interval": ends})
    return points
