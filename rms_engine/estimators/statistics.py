"""Ratios of sums over independent replicas, and their errors."""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, norm
from rms_engine.estimators.tally import Tally
from rms_engine.walkers.rows import UNIT


@dataclass(frozen=True)
class Ratio:
    """Σ top / Σ bottom. `misses` are the replicas' shares of its relative error, which sum to 0.

    When all bottoms are equal this is the mean of the replicas, and the error is (5.6). A jump model's times
    differ, and pooling them avoids the bias of a mean of ratios.
    """

    value: float
    misses: Floats

    @classmethod
    def of(cls, top: Floats, bottom: Floats) -> "Ratio":
        above, below = float(top.sum()), float(bottom.sum())
        if not (above > 0 and below > 0):
            return cls(0.0, np.zeros(0))
        return cls(above / below, top / above - bottom / below)

    @property
    def relative_error(self) -> float | None:
        count = len(self.misses)
        return norm(self.misses) * math.sqrt(count / (count - 1)) if count > 1 else None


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
    ratio = Ratio.of(replicas.score, replicas.time)
    if not ratio.value:
        return Summary(0.0)
    total, scatter = float(replicas.score.sum()), norm(ratio.misses)
    error = ratio.relative_error
    return Summary(
        estimate=ratio.value / UNIT,
        relative_error=error,
        cautious_error=max(math.inf if error is None else error, tally.spread / total),
        skewness=float(np.power(ratio.misses / scatter, 3).sum()) if scatter > 1e-14 else 0.0,
        degrees_of_freedom=max(1.0, (replicas.time.sum() / norm(replicas.time)) ** 2 - 1),
        effective_roots=(total / tally.size) ** 2,
    )
