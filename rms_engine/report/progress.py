"""How far a job has come, by counted work."""

from rms_engine.production import Production
from rms_engine.walkers.simulator import Simulator

_DESIGN_FRACTION = 0.05  # shown as done by the end of the design, before its true share is known
NEARLY_DONE = 0.99


def design_fractions(waves: int) -> tuple[float, float]:
    """After so many waves, and after one more. How many there will be is not known."""
    return _DESIGN_FRACTION * waves / (waves + 4), _DESIGN_FRACTION * (waves + 1) / (waves + 5)


def production_fractions(
    simulator: Simulator, production: Production, steps_left: float
) -> tuple[float, float]:
    """Before the wave that has just been planned, and after it."""
    affordable = steps_left * production.costs.work / production.costs.steps
    whole = production.work + max(production.wave_work, min(production.work_left(simulator), affordable))
    per_work = (NEARLY_DONE - _DESIGN_FRACTION) / whole
    done = _DESIGN_FRACTION + per_work * production.work
    return done, done + per_work * production.wave_work
