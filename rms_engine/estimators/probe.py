"""The probe: a trial in which rare branches are taken often, to measure what they add to the answer.

A branch that a run never takes leaves no trace in its error bar, however much of the answer lies behind it.
"""

import math
from dataclasses import dataclass, replace

from rms_engine.codec import stored
from rms_engine.estimators.ledger import Ledger, Script
from rms_engine.estimators.trials import Trial, corrected, try_out
from rms_engine.estimators.warm_up import Bulk
from rms_engine.schemes.window import Window
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import UNIT

_SHARE_OF_JOB = 0.03
_MOST_WORK = 2e9
_CORRECTIONS = 3


@stored
@dataclass(frozen=True)
class Probe:
    """`through_rare` is the probability that comes by way of a rare branch, and `error` its standard error."""

    course: Course
    through_rare: float
    error: float

    def adopt(self, ledger: Ledger, bulk: Bulk, winner: Trial) -> Script[Trial | None]:
        """If the winner's trial missed enough to matter, a trial of the boosted course to run in its place."""
        if self.through_rare < 0.3 * ledger.job.stop.relative_error * winner.estimate:
            return None
        if self.through_rare - 2 * self.error < 0.03 * winner.estimate:
            return None
        course, allowance = self.course, float(winner.tally.counts.tree_steps)
        trials: list[Trial] = []
        for _ in range(_CORRECTIONS):
            trials = yield from try_out(ledger, bulk, winner.pilot, [course], allowance)
            if not trials or trials[0].tally.complete:
                break
            course = corrected(trials[0])
        return trials[0] if trials and trials[0].tally.complete else None


def probe(ledger: Ledger, bulk: Bulk, trial: Trial) -> Script[Probe | None]:
    """None if the model has no rare branch, or if nothing came of them."""
    if not ledger.simulator.dynamics.has_branches:
        return None
    # About one boosted step in every other root's path.
    path_steps = (
        trial.pilot.stage_steps[0]
        if trial.course.importance and trial.pilot.stage_steps
        else trial.costs.trees.steps
    )
    course = trial.course.sampled(
        boost=min(0.2, 0.5 / min(path_steps, trial.costs.trees.steps)), watches_rare=True
    )
    if isinstance(course.scheme, Window):
        course = course.but(scheme=replace(course.scheme, spares_rare=True))
    trees = trial.costs.trees
    wanted = min(_SHARE_OF_JOB * ledger.to_finish(trial.costs.steps), _MOST_WORK * trees.steps / trees.work)
    first = trial.tally.counts.tree_steps / 2
    trials = yield from try_out(ledger, bulk, trial.pilot, [course], first, stage="pilot")
    if trials and trials[0].tally.complete and trials[0].tally.counts.rare_lines and wanted > 2 * first:
        trials += yield from try_out(ledger, bulk, trial.pilot, [course] * 2, wanted / 2, stage="pilot")
    roots = sum(each.tally.counts.roots for each in trials)
    parts = [
        (each.tally.counts.roots / roots / each.tally.replicas.time.sum() / UNIT, each.tally)
        for each in trials
        if roots
    ]
    through_rare = sum(weight * float(tally.replicas.rare.sum()) for weight, tally in parts)
    if not through_rare:
        return None
    # No line through a rare branch counts for more than the largest root did.
    largest = max(weight * float(tally.largest[0]) for weight, tally in parts if len(tally.largest))
    error = math.sqrt(min(1.0, largest / through_rare)) * through_rare
    return Probe(corrected(trials[0]) if isinstance(course.scheme, Window) else course, through_rare, error)
