"""Array types, and sums that survive the numbers we deal in: 1e-200 squared is 0."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def norm(values: Floats) -> float:
    """The root of the sum of squares, scaled before squaring."""
    largest = float(np.abs(values).max(initial=0.0))
    return largest * float(np.sqrt(np.square(values / largest).sum())) if largest else 0.0


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling: `count` indices, each as often as its weight asks to within one."""
    edges = np.cumsum(weights / weights.max())
    points = (np.arange(count) + rng.random()) * (edges[-1] / count)
    return np.asarray(np.searchsorted(edges[:-1], points, side="right"), np.int64)


def sums_by(group: Indices, values: Floats | Mask, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64)
