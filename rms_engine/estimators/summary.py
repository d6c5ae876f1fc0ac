"""A tally's estimate, and all that its interval is made from."""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import norm
from rms_engine.estimators.tally import Tally
from rms_engine.native.rows import UNIT


@dataclass(frozen=True)
class Summary:
    """`cautious_error` is no less than the roots' own scatter implies, which a lucky set of replicas can hide.

    `skewness` is that of the estimate itself. `effective_roots` equal roots would scatter as much as these do.
    """

    estimate: float
    relative_error: float | None = None
    cautious_error: float = math.inf
    skewness: float = 0.0
    degrees_of_freedom: float = 1.0
    effective_roots: float = 0.0


def summarise(tally: Tally) -> Summary:
    replicas = tally.replicas
    ratio = replicas.estimate
    if not ratio.value:
        return Summary(0.0)
    total, scatter = abs(float(replicas.score.sum())), norm(ratio.misses)
    error = ratio.relative_error
    return Summary(
        estimate=ratio.value / UNIT,
        relative_error=error,
        cautious_error=max(math.inf if error is None else error, tally.spread / total),
        skewness=float(np.power(ratio.misses / scatter, 3).sum()) if scatter > 1e-14 else 0.0,
        degrees_of_freedom=max(1.0, (replicas.divisor.sum() / norm(replicas.divisor)) ** 2 - 1),
        effective_roots=(total / tally.size) ** 2,
    )
