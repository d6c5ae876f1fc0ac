"""Roulette alone: nothing is split, and a walker that is too light to matter seldom goes on."""

import math
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import clipped
from rms_engine.native import rows
from rms_engine.native.program import Assign, Tunable
from rms_engine.schemes.offspring import multiply
from rms_engine.walkers.sampler import Scheme


@stored
@dataclass(frozen=True, kw_only=True)
class Roulette(Scheme):
    least_weight: float

    def rule(self) -> Assign:
        return multiply(clipped(rows.log_weight - Tunable(math.log(self.least_weight + 1e-305)), -700, 0))
