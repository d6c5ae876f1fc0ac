"""Levels and splitting factors from a pilot, by (B.2) of the RMS paper, unless the user gave them."""

import math

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.estimators.costs import Stage
from rms_engine.estimators.pilot import Pilot
from rms_engine.importance.ramp import Ramp
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.schemes.fixed_splitting import FixedSplitting
from rms_engine.schemes.fixed_successes import FixedSuccesses
from rms_engine.schemes.restart import Restart
from rms_engine.schemes.scheme import Scheme
from rms_engine.schemes.subsolution import Subsolution
from rms_engine.spec.job import Method

STAGES_PER_E_FOLD = 0.6275  # c, which solves exp(1/c) = 2c / (2c − 1)
_SUBSOLUTION_FACTOR = 2.0


def level_scheme(method: Method, pilot: Pilot, ramp: Ramp, is_steady: bool) -> Scheme:
    levels = _levels(method, ramp)
    if method.scheme in ("fixed_effort", "fixed_successes"):
        return FixedEffort(levels) if method.scheme == "fixed_effort" else FixedSuccesses(levels)
    given = method.splitting_factors
    if method.scheme == "subsolution":
        own = None if not isinstance(method.importance, str) else ramp
        factor = given if isinstance(given, float | int) else _SUBSOLUTION_FACTOR
        return Subsolution(
            levels, factor=float(factor), base=float(ramp.knots[0]), top=float(ramp.knots[-1]), ramp=own
        )
    # Balanced growth: each factor makes up for the chance of having reached its level from the one before.
    factors = (
        np.exp(np.diff(ramp.at(levels), prepend=0.0))
        if given is None
        else np.broadcast_to(given, levels.shape)
    )
    c = STAGES_PER_E_FOLD
    event_factor = max(1.0, pilot.visit_error * 2 * c / math.sqrt(2 * c - 1)) if is_steady else 1.0
    kind = FixedSplitting if method.scheme == "fixed_splitting" else Restart
    return kind(levels, factors=factors.astype(np.float64), event_factor=event_factor)


def _levels(method: Method, ramp: Ramp) -> Floats:
    """Evenly spaced in log probability, which is the paper's log-linear interpolation. The event comes after."""
    if isinstance(method.levels, tuple):
        return np.array(method.levels, dtype=np.float64)
    factors = method.splitting_factors if method.scheme != "subsolution" else None
    if method.levels is not None or isinstance(factors, tuple):
        stages = 1 + (method.levels or len(factors if isinstance(factors, tuple) else ()))
    else:
        per_e_fold = 1 / math.log(max(factors, 1.2)) if factors else STAGES_PER_E_FOLD
        stages = max(1, round(per_e_fold * ramp.height))
    return ramp.levels_at(np.arange(1, stages) * ramp.height / stages)


def ideal_trees(pilot: Pilot, ramp: Ramp, step_work: float) -> Stage:
    """(4.1) for one root, with balanced growth."""
    stages = max(1.0, STAGES_PER_E_FOLD * ramp.height)
    steps = sum(pilot.stage_steps)
    return Stage(
        steps, steps * step_work, stages * math.expm1(ramp.height / stages) + pilot.visit_error**2 + 0.01
    )
