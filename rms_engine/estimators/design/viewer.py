"""The task that gathers paths and origins to look at, beside the first replicas."""

from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.ledger import Ledger
from rms_engine.estimators.design.trials import Trial, trial_task
from rms_engine.estimators.task import Task
from rms_engine.walkers.course import Course

_FEWEST_ARRIVALS, _MOST_ARRIVALS = 12, 300
_MOST_WORK = 2e8


def viewer_task(ledger: Ledger, bulk: Bulk, trial: Trial, course: Course) -> Task | None:
    """Enough steps for a dozen or more roots to reach the event, and no more than a few hundredths of the job."""
    if not trial.estimate:
        return None
    trees = trial.costs.trees
    per_arrival = trees.steps * max(1.0, trees.variance)
    wanted = max(_FEWEST_ARRIVALS * per_arrival, 0.005 * ledger.to_finish(trial.costs.steps))
    affordable = min(0.02 * ledger.steps_left, _MOST_WORK * trees.steps / trees.work)
    allowance = min(wanted, _MOST_ARRIVALS * per_arrival, affordable)
    in_flight = ledger.simulator.dynamics.width * trees.steps
    noted_steps = min(allowance, _FEWEST_ARRIVALS * per_arrival) + in_flight
    return trial_task(ledger, bulk, trial.pilot, course, allowance, "views", noted_steps)
