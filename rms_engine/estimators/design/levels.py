"""Levels and splitting factors from a pilot, by (B.2) of the RMS paper, unless the user gave them."""

import math

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.replicas.costs import Stage
from rms_engine.importance.ramp import Ramp
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.schemes.fixed_splitting import FixedSplitting
from rms_engine.schemes.fixed_successes import FixedSuccesses
from rms_engine.schemes.restart import Restart
from rms_engine.schemes.scheme import Scheme
from rms_engine.schemes.subsolution import Subsolution
from rms_engine.spec.job import Method

_STAGES_PER_E_FOLD = 0.6275  # c, which solves exp(1/c) = 2c / (2c − 1)
_EVENT_FACTOR_PER_ERROR = 2 * _STAGES_PER_E_FOLD / math.sqrt(2 * _STAGES_PER_E_FOLD - 1)
_SUBSOLUTION_FACTOR = 2.0


def level_scheme(method: Method, pilot: Pilot, ramp: Ramp, is_steady: bool) -> Scheme:
    levels = _levels(method, ramp)
    if method.scheme in ("fixed_effort", "fixed_successes"):
        return FixedEffort(levels) if method.scheme == "fixed_effort" else FixedSuccesses(levels)
    given = method.splitting_factors
    if method.scheme == "subsolution":
        scale = ramp if isinstance(method.importance, str) else None
        factor = float(given) if isinstance(given, float | int) else _SUBSOLUTION_FACTOR
        base, top = ramp.knots[[0, -1]].tolist()
        return Subsolution(levels, factor=factor, base=base, top=top, ramp=scale)
    # Balanced growth: each factor makes up for the chance of having reached its level from the one before.
    balanced = np.exp(np.diff(ramp.at(levels), prepend=0.0))
    factors = balanced if given is None else np.broadcast_to(given, levels.shape)
    event_factor = max(1.0, pilot.visit_error * _EVENT_FACTOR_PER_ERROR) if is_steady else 1.0
    kind = FixedSplitting if method.scheme == "fixed_splitting" else Restart
    return kind(levels, factors=factors.astype(np.float64), event_factor=event_factor)


def _levels(method: Method, ramp: Ramp) -> Floats:
    """Evenly spaced in log probability, which is the paper's log-linear interpolation. The event comes after."""
    if isinstance(method.levels, tuple):
        return np.array(method.levels, dtype=np.float64)
    factors = method.splitting_factors if method.scheme != "subsolution" else None
    if method.levels is not None:
        stages = 1 + method.levels
    elif isinstance(factors, tuple):
        stages = 1 + len(factors)
    else:
        per_e_fold = 1 / math.log(max(factors, 1.2)) if factors else _STAGES_PER_E_FOLD
        stages = max(1, round(per_e_fold * ramp.height))
    return ramp.levels_at(np.arange(1, stages) * ramp.height / stages)


def ideal_trees(pilot: Pilot, ramp: Ramp, step_work: float) -> Stage:
    """(4.1) for one root, with balanced growth."""
    stages = max(1.0, _STAGES_PER_E_FOLD * ramp.height)
    steps = sum(pilot.stage_steps)
    variance = stages * math.expm1(ramp.height / stages) + pilot.visit_error**2 + 0.01
    return Stage(steps, steps * step_work, variance)
