"""A second opinion on a job whose importance or change of measure is the user's.

Either can lead every walker to one way into the event. The run is then steady, and too low by all the other ways.
"""

import math
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.competition import Competition
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.trials import corrected, try_out
from rms_engine.importance.forecast import features_of
from rms_engine.spec.job import Method

_LEAST_WORK = 1.5e8
_SHARE_OF_JOB = 0.03
_ERROR = 0.8  # times the requested one


@stored
@dataclass(frozen=True)
class Opinion:
    estimate: float
    relative_error: float


def second_opinion(ledger: Ledger, bulk: Bulk, job_work: float) -> Script[Opinion | None]:
    """By the automatic method. Splitting toward one plain threshold on one variable needs none."""
    simulator = ledger.simulator
    has_one_way = len(simulator.comparisons) == 1 and len(features_of(simulator)) == 1
    if ledger.doubts or (has_one_way and ledger.method.kind == "splitting"):
        return None
    work = max(_LEAST_WORK, _SHARE_OF_JOB * job_work)
    # Before a deadline, steering between two ways gives the odd huge score, which a short run cannot absorb.
    is_torn = len(simulator.comparisons) > 1 and ledger.job.query.horizon
    automatic = Method(recurrence=ledger.method.recurrence, steering="off" if is_torn else "auto")
    trial = yield from Competition(ledger, bulk, automatic, is_aside=True, climb_work=work).run()
    if trial is None or not trial.estimate:
        return None
    trees = trial.costs.trees
    roots = min(trees.variance / (_ERROR * ledger.job.stop.relative_error) ** 2, work / trees.work)
    trials = [trial]
    if roots > 2 * trial.tally.counts.roots:
        courses, allowance = [corrected(trial)] * 2, roots * trees.steps / 2
        trials = yield from try_out(ledger, bulk, trial.pilot, courses, allowance, stage="pilot")
    if not trials or not (estimate := sum(each.estimate for each in trials) / len(trials)):
        return None
    errors = (
        math.hypot(each.error, each.frequency_error) * each.estimate / estimate
        for each in trials
        if each.estimate
    )
    return Opinion(estimate, math.hypot(*errors) / len(trials))
