"""The probe: a trial in which rare branches are taken often, to measure what they add to the answer.

A branch that a run never takes leaves no trace in its error bar, however much of the answer lies behind it.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rms_engine.arrays import norm
from rms_engine.codec import stored
from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.trials import Trial, corrected, try_out
from rms_engine.schemes.window import Window
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import UNIT

_SHARE_OF_JOB = 0.006
_LEAST_WORK, _MOST_WORK = 1e7, 2e9
_CORRECTIONS = 3
_BOLD_BOOST = 0.6
_HEAVY_SHARE = 0.05


@stored
@dataclass(frozen=True)
class Probe:
    """`through_rare` is the probability that comes by way of a rare branch, and `error` its standard error."""

    course: Course
    through_rare: float
    error: float
    work: float


def boosted(course: Course, bulk: Bulk, path_steps: float) -> Course:
    """About one boosted step in every other root's path."""
    return course.sampled(boost=min(0.2, 0.5 / path_steps), watches_rare=True).but(home=bulk.home)


def probe(ledger: Ledger, bulk: Bulk, trial: Trial) -> Script[Probe | None]:
    """None if the model has no rare branch, or if nothing came of them."""
    if not ledger.simulator.dynamics.has_branches:
        return None
    trees = trial.costs.trees
    course = boosted(trial.course, bulk, min(trees.steps, float(np.mean(trial.pilot.stage_steps))))
    course = _treating_rare_lines(course, "probed")
    # The bolder trial finds what needs several rare draws at once, and is too noisy for anything else.
    bold = course.sampled(boost=_BOLD_BOOST)
    first = min(trial.tally.counts.tree_steps / 2, _LEAST_WORK * trees.steps / trees.work)
    both = yield from try_out(ledger, bulk, trial.pilot, [course, bold], first, stage="pilot")
    if not any(each.tally.counts.rare_lines or each.tally.replicas.rare.any() for each in both):
        return None
    work = float(np.clip(_SHARE_OF_JOB * ledger.to_finish(trial.costs.work), _LEAST_WORK, _MOST_WORK))
    allowance = work * trees.steps / trees.work
    both = yield from try_out(ledger, bulk, trial.pilot, [course, bold], allowance, stage="pilot")
    trials = both[:1]
    if len(both) == 2 and _through_rare(both[1:])[0] > 10 * _through_rare(trials)[0] + trial.estimate:
        trials, course = both[1:], bold
    through_rare, error = _through_rare(trials)
    if through_rare > _matters(ledger, trial) and error > through_rare / 4 and trials[0].tally.complete:
        trials += yield from try_out(ledger, bulk, trial.pilot, [course] * 2, 3 * allowance, stage="pilot")
        through_rare, error = _through_rare(trials)
    if not through_rare:
        return None
    if isinstance(course.scheme, Window):
        course = _treating_rare_lines(corrected(trials[-1]), "spared")
    return Probe(course, through_rare, error, trials[-1].costs.work)


def adopt(ledger: Ledger, bulk: Bulk, found: Probe, winner: Trial) -> Script[Trial | None]:
    """If the winner would miss what the probe found, a trial of the boosted course to run in its place."""
    if found.through_rare < _matters(ledger, winner):
        return None
    allowance = max(winner.tally.counts.tree_steps, _SHARE_OF_JOB * ledger.to_finish(winner.costs.steps))
    watched = winner.course.sampled(watches_rare=True)
    unboosted = yield from try_out(ledger, bulk, winner.pilot, [watched], allowance, stage="pilot")
    seen, _ = _through_rare(unboosted)
    is_missed = found.through_rare > 3 * seen or found.through_rare - 3 * found.error > 1.5 * seen
    # Branches that are taken now and then still give a heavy tail, which the winner's trial was too short to show.
    is_heavy = found.through_rare > _HEAVY_SHARE * winner.estimate and found.work < 2 * winner.costs.work
    is_cheap = found.work < 10 * winner.costs.work or found.through_rare > 3 * _matters(ledger, winner)
    # Where most of the answer lies behind rare branches, having seen some of them says nothing of the others.
    is_affordable = found.work < 30 * winner.costs.work or ledger.to_finish(found.work) < _MOST_WORK
    is_most = found.through_rare > 0.5 * winner.estimate and is_affordable
    if not (is_heavy or is_most or (is_missed and is_cheap)):
        return None
    course = found.course
    for _ in range(_CORRECTIONS):
        trials = yield from try_out(ledger, bulk, winner.pilot, [course], allowance)
        if not trials or trials[0].tally.complete:
            return trials[0] if trials else None
        course = corrected(trials[0])
    return None


def _matters(ledger: Ledger, trial: Trial) -> float:
    return 0.3 * ledger.job.stop.relative_error * trial.estimate


def _treating_rare_lines(course: Course, treatment: Literal["probed", "spared"]) -> Course:
    if not isinstance(course.scheme, Window):
        return course
    return course.but(scheme=replace(course.scheme, rare_lines=treatment))


def _through_rare(trials: list[Trial]) -> tuple[float, float]:
    tallies = [trial.tally for trial in trials if trial.tally.counts.roots]
    roots = sum(tally.counts.roots for tally in tallies)
    weights = np.array([tally.counts.roots / roots / tally.replicas.time.sum() for tally in tallies])
    means, sizes = [tally.replicas.rare.sum() for tally in tallies], [tally.rare_size for tally in tallies]
    return float((weights * means).sum()) / UNIT, norm(weights * sizes) / UNIT
