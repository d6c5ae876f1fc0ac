"""By forecast: regress the event's margins on earlier states of plain paths, and climb the z-score of that.

It sees velocity, rotation and the clock, to which a distance is blind. A path that may stop in the event at any time is
forecast at all lags too, from the steady state that the model would have if it never stopped.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.bulk import SAMPLES, Bulk
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.race import Role
from rms_engine.adaptation.warm_up import FEW_PATHS, WarmUp
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.task import Task
from rms_engine.importance.deadline import MOST_VARIABLES, MOST_VARIABLES_FOR_ONE, LearnDeadlineForecast
from rms_engine.importance.directions import Aim, is_gaussian
from rms_engine.importance.forecast import MOST_COMPARISONS, LearnForecast
from rms_engine.walkers.lab import Lab

_TOO_EASY = 2e-5  # probability × squared error, above which plain paths would soon be enough
_DEADLINE_STEPS = 2e6
_LONGEST_WARM_UP = 40  # paths of the job's own length


def join(entrant: Entrant) -> None:
    simulator, bulk, ledger = entrant.simulator, entrant.bulk, entrant.race.ledger
    if len(simulator.comparisons) > MOST_COMPARISONS:
        if simulator.deadline and len(simulator.relevant) <= MOST_VARIABLES_FOR_ONE:
            entrant.start("forecast", _of_the_distance(entrant), "speeds")
        return
    if simulator.functional.is_cyclic:
        has_order_to_learn = len(simulator.relevant) > 1 or bulk.oscillates
        if has_order_to_learn and bulk.event_fraction * ledger.job.stop.relative_error**2 < _TOO_EASY:
            role: Role = "searches" if bulk.hides_slow_mode else "speeds"
            entrant.start("forecast", _enter(entrant, _at_all_lags(entrant, bulk)), role)
        return
    if simulator.deadline and len(simulator.relevant) <= MOST_VARIABLES:
        task = LearnDeadlineForecast(steps=min(_DEADLINE_STEPS, 0.05 * ledger.steps_left))
        entrant.start("forecast", _enter(entrant, task), "speeds")
    if simulator.functional.arrives_at_any_time and len(simulator.relevant) > 1 and simulator.is_homogeneous:
        entrant.start("a forecast at all lags", _as_if_steady(entrant), "speeds")


def _at_all_lags(entrant: Entrant, bulk: Bulk) -> LearnForecast:
    ledger = entrant.race.ledger
    memories = float(np.clip(40 / ledger.job.stop.relative_error, 400, 10_000))
    affordable = 0.05 * ledger.steps_left / bulk.memory
    return LearnForecast(states=bulk.pool, memory=bulk.memory, memories=min(memories, affordable))


def _of_the_distance(entrant: Entrant) -> Script[None]:
    """Too many comparisons to forecast each. All of them together still show which states are dead ends."""
    yield from entrant.race.until_needed()
    ledger, aim = entrant.race.ledger, Aim(entrant.bulk.distance, 0.0)
    task = LearnDeadlineForecast(steps=min(_DEADLINE_STEPS, 0.05 * ledger.steps_left), aim=aim)
    if forecast := (yield from ledger.run_one("learning", task)):
        yield from entrant.enter(forecast)


def _as_if_steady(entrant: Entrant) -> Script[None]:
    race, start = entrant.race, entrant.simulator.start[None]
    yield from race.until_needed()
    steps = FEW_PATHS * max(_LONGEST_WARM_UP * entrant.bulk.path_steps, 16 * SAMPLES)
    bulk = yield from race.ledger.run_one("learning", Unending(WarmUp(states=start, paths=FEW_PATHS)), steps)
    if bulk and not (bulk.restless or bulk.absorbed):
        yield from _enter(entrant, Unending(_at_all_lags(entrant, bulk)))


def _enter(entrant: Entrant, task: Task) -> Script[None]:
    if forecast := (yield from entrant.race.ledger.run_one("learning", task)):
        # The z-scores of a Gaussian model are already one scale for all ways in.
        yield from (
            entrant.enter(forecast) if is_gaussian(entrant.simulator) else entrant.enter_by_parts(forecast)
        )


@stored
@dataclass
class Unending(Task):
    """Runs a task on paths that never stop. They go where the job's own never do, so a fault there is no error."""

    task: Task

    def run(self, lab: Lab) -> Any:
        own, lab.simulator = lab.simulator, lab.simulator.unending
        try:
            report = self.task.run(lab)
        except EstimationError:
            return None
        finally:
            lab.simulator = own
        return replace(self, task=report) if isinstance(report, Task) else report
