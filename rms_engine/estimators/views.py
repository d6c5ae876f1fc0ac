"""What there is to look at in a journal: a few paths to the event, and where the highest cycles began."""

import math
from typing import Any

import numpy as np
from scipy.special import kolmogorov

from rms_engine.arrays import Floats, resample
from rms_engine.native import rows
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

_PATHS, _PATH_POINTS, _PATH_VARIABLES = 5, 200, 8
_ORIGINS_SHOWN = 300
_ORIGINS_SIGNIFICANCE = 0.001


def sample_paths(lab: Lab, forest: Forest) -> list[dict[str, Any]]:
    """Paths from a root to the event, picked by weight, so that they show how the model itself gets there."""
    simulator, journal = lab.simulator, forest.journal
    arrivals = np.flatnonzero((journal[:, rows.FIRST_HIT] > 0) & (journal[:, rows.WEIGHT] > 0))
    if not len(arrivals):
        return []
    picks = lab.rng.permutation(arrivals[resample(journal[arrivals, rows.WEIGHT], 10 * _PATHS, lab.rng)])
    one_per_root = list({int(journal[entry, rows.ROOT]): entry for entry in picks}.items())
    paths = []
    for root, entry in one_per_root[:_PATHS]:
        line = [entry]
        while journal[line[-1], rows.NODE] >= 0:
            line.append(int(journal[line[-1], rows.NODE]))
        origin = forest.roots.origins[forest.roots.origin[root], : journal.shape[1]]
        path = np.vstack([origin, journal[line[::-1]]])[int(origin[rows.UNBORN]) :]
        if simulator.functional.restarts and len(path) > 2:
            path = path[:-1]  # an arrival is scored on leaving, when it is back at the start
        path = path[np.unique(np.linspace(0, len(path) - 1, _PATH_POINTS).round().astype(np.int64))]
        states = {
            simulator.dynamics.variables[index]: rounded(path[:, rows.STATE + index])
            for index in simulator.shown[:_PATH_VARIABLES]
        }
        paths.append({"time": rounded(path[:, rows.CLOCK] * simulator.dynamics.tick), "states": states})
    return paths


def validate_origins(lab: Lab, forest: Forest, launched: int) -> dict[str, Any]:
    """Do the cycles that climbed highest start where all cycles do? The RMS paper's (4.5), by Kolmogorov–Smirnov."""
    simulator, roots = lab.simulator, forest.roots
    ranked = roots.origin[np.lexsort((roots.peak[:launched], roots.score[:launched]))]
    states = roots.origins[:, simulator.state_rows]
    highest = states[np.unique(ranked[-int(np.clip(launched // 20, 1, _ORIGINS_SHOWN)) :])]
    everyone = lab.rng.permutation(states)
    gaps = {index: _largest_gap(everyone[:, index], highest[:, index]) for index in simulator.shown}
    worst = max(gaps, key=gaps.__getitem__)
    # The highest are drawn from among all, so only their own number sets the noise.
    p_value = min(1.0, len(gaps) * float(kolmogorov(gaps[worst] * np.sqrt(len(highest)))))
    return {
        "statistic": gaps[worst],
        "p_value": p_value,
        "passed": p_value > _ORIGINS_SIGNIFICANCE,
        "variable": simulator.dynamics.variables[worst],
        "all": rounded(everyone[:_ORIGINS_SHOWN, worst]),
        "highest": rounded(highest[:, worst]),
    }


def _largest_gap(first: Floats, second: Floats) -> float:
    points = np.concatenate([first, second])
    shares = [
        np.searchsorted(np.sort(sample), points, side="right") / len(sample) for sample in (first, second)
    ]
    return float(np.abs(shares[0] - shares[1]).max())


def rounded(values: Floats) -> list[float]:
    """To six digits of their range, which keeps the JSON small."""
    spread = float(np.ptp(values))
    digits = 6 + (int(math.log10(np.abs(values).max() / spread) + 0.5) if 0 < spread < math.inf else 0)
    return [float(f"{value:.{digits}g}") for value in values]
