"""By forecast: regress the event's margins on earlier states of plain paths, and climb the z-score of that.

It sees velocity, rotation and the clock, to which a distance is blind.
"""

import numpy as np

from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.estimators.task import Task
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.directions import is_gaussian
from rms_engine.importance.forecast import MOST_COMPARISONS, LearnForecast

_TOO_EASY = 2e-5  # probability × squared error, above which plain paths would soon be enough
_DEADLINE_STEPS = 2e6


def join(entrant: Entrant) -> None:
    simulator, bulk, ledger = entrant.simulator, entrant.bulk, entrant.race.ledger
    error, affordable = ledger.job.stop.relative_error, 0.05 * ledger.steps_left
    if len(simulator.comparisons) > MOST_COMPARISONS:
        return
    if simulator.functional.is_cyclic:
        has_order_to_learn = len(simulator.relevant) > 1 or bulk.oscillates
        if has_order_to_learn and bulk.event_fraction * error**2 < _TOO_EASY:
            steps = min(bulk.memory * float(np.clip(40 / error, 400, 10_000)), affordable)
            task = LearnForecast(states=bulk.pool, memory=bulk.memory, steps=steps)
            entrant.start("forecast", _enter(entrant, task), "speeds")
    elif simulator.deadline and len(simulator.relevant) <= MOST_VARIABLES:
        deadline_task = LearnDeadlineForecast(steps=min(_DEADLINE_STEPS, affordable))
        entrant.start("forecast", _enter(entrant, deadline_task), "speeds")


def _enter(entrant: Entrant, task: Task) -> Script[None]:
    if forecast := (yield from entrant.race.ledger.run_one("learning", task)):
        # The z-scores of a Gaussian model are already one scale for all ways in.
        yield from (
            entrant.enter(forecast) if is_gaussian(entrant.simulator) else entrant.enter_by_parts(forecast)
        )
