"""Ratios of sums over independent replicas, and their errors."""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, norm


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
        if not (abs(above) > 0 and below > 0):
            return cls(0.0, np.zeros(0))
        return cls(above / below, top / above - bottom / below)

    @property
    def relative_error(self) -> float | None:
        count = len(self.misses)
        return norm(self.misses) * math.sqrt(count / (count - 1)) if count > 1 else None
