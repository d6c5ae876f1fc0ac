"""The schemes that go by levels, on the winner's ramp. What the user did not give follows (B.2) of the RMS paper."""

import math
from dataclasses import replace

import numpy as np

from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.estimators import rms
from rms_engine.estimators.allocation import Costs, Stage
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.schemes.fixed_splitting import FixedSplitting
from rms_engine.schemes.fixed_successes import FixedSuccesses
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.restart import Restart
from rms_engine.schemes.subsolution import Subsolution
from rms_engine.schemes.window import Window
from rms_engine.spec.job import Method
from rms_engine.walkers.sampler import Sampler, Scheme

_SUBSOLUTION_FACTOR = 2.0


def by_levels(method: Method, sampler: Sampler, pilot: Pilot, costs: Costs) -> tuple[Sampler, Costs]:
    """The sampler with the method's scheme in place of the window, and a first guess at its costs."""
    assert isinstance(sampler.scheme, Window)
    ramp, steps = sampler.scheme.ramp.from_root(), sum(pilot.stage_steps)
    variance = rms.ideal_variance(ramp, pilot.visit_error) + 0.01
    trees = Stage(steps, steps * costs.trees.work / costs.trees.steps, variance)
    return sampler.but(scheme=_scheme(method, pilot, ramp)), replace(costs, trees=trees)


def _scheme(method: Method, pilot: Pilot, ramp: Ramp) -> Scheme:
    levels, given = _levels(method, ramp), method.splitting_factors
    if method.scheme in ("fixed_effort", "fixed_successes"):
        return FixedEffort(levels) if method.scheme == "fixed_effort" else FixedSuccesses(levels)
    if method.scheme == "subsolution":
        scale = ramp if isinstance(method.importance, str) else None
        factor = float(given) if isinstance(given, float | int) else _SUBSOLUTION_FACTOR
        base, top = ramp.knots[[0, -1]].tolist()
        return Subsolution(levels, factor=factor, base=base, top=top, ramp=scale)
    factors = rms.balanced_factors(ramp, levels) if given is None else np.broadcast_to(given, levels.shape)
    kind = FixedSplitting if method.scheme == "fixed_splitting" else Restart
    return kind(levels, factors=factors.astype(np.float64), event_factor=rms.event_factor(pilot.visit_error))


def _levels(method: Method, ramp: Ramp) -> Floats:
    factors = method.splitting_factors if method.scheme != "subsolution" else None
    if isinstance(method.levels, tuple):
        return np.array(method.levels, dtype=np.float64)
    if method.levels is not None:
        return rms.optimal_levels(ramp, 1 + method.levels)
    if isinstance(factors, float | int):
        return rms.optimal_levels(ramp, max(1, round(ramp.height / math.log(max(factors, 1.2)))))
    return rms.optimal_levels(ramp)
