"""Design an estimation: every choice that the user did not make, from warm-up to the course for the replicas."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from rms_engine.arrays import Floats
from rms_engine.checks.doubt import Doubt
from rms_engine.codec import stored
from rms_engine.estimators.candidates import Piloting, patience
from rms_engine.estimators.competition import Competition
from rms_engine.estimators.costs import Costs, Stage
from rms_engine.estimators.cross_entropy import CrossEntropy
from rms_engine.estimators.ledger import Ledger, Script
from rms_engine.estimators.levels import ideal_trees, level_scheme
from rms_engine.estimators.pilot import Pilot
from rms_engine.estimators.probe import Probe, adopt, probe
from rms_engine.estimators.second_opinion import Opinion, second_opinion
from rms_engine.estimators.settling import burn_in, settle
from rms_engine.estimators.task import Task
from rms_engine.estimators.trials import CROSSING_VARIANCE, Trial, corrected, trial_task, try_out
from rms_engine.estimators.warm_up import Bulk
from rms_engine.models.dynamics import Sampling
from rms_engine.schemes.window import Window
from rms_engine.spec.job import ChainModel, Method
from rms_engine.walkers.course import Course

_PLAIN_STRIDE = 16
_UNSPLIT_TRIAL_STEPS = 2e5
_UNSPLIT_PATIENCE = 3  # times a pilot's first guess, since no pilot will correct it
IN_DOUBT_WORK = 2e9


@stored
@dataclass(frozen=True)
class Design:
    """Past `most_work`, more of the same would not make the answer more believable. `viewer` is the task that
    gathers paths and origins to look at. `obstacle` says why splitting gave way to plain simulation.
    """

    course: Course
    costs: Costs
    pool: Floats
    burn_in: int
    memory: int
    tail_threshold: float
    pilot: Pilot | None = None
    probe: Probe | None = None
    opinion: Opinion | None = None
    viewer: Task | None = None
    obstacle: str | None = None
    most_work: float = math.inf
    rough: tuple[float, float] | None = None
    doubts: list[Doubt] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)


def design(ledger: Ledger) -> Script[Design]:
    bulk = yield from settle(ledger)
    if ledger.method.kind == "monte_carlo" or bulk.absorbed:
        chosen = yield from _plain(ledger, bulk, None, probes=not ledger.simulator.is_steady)
    elif ledger.method.kind == "splitting":
        chosen = yield from _splitting(ledger, bulk)
    else:
        chosen = yield from _importance_sampling(ledger, bulk)
    is_directed = ledger.method.kind == "importance_sampling" or not isinstance(ledger.method.importance, str)
    if is_directed and not chosen.obstacle:
        opinion = yield from second_opinion(ledger, bulk, ledger.to_finish(chosen.costs.work))
        chosen = replace(chosen, opinion=opinion)
    in_doubt = ledger.doubts or chosen.obstacle
    return replace(
        chosen,
        course=chosen.course.but(tail_step=bulk.tail_step),
        most_work=max(IN_DOUBT_WORK, ledger.work) if in_doubt else math.inf,
        rough=ledger.rough,
        doubts=ledger.doubts,
        diagnostics=ledger.diagnostics,
    )


def _begun(ledger: Ledger, bulk: Bulk, course: Course, costs: Costs, pilot: Pilot | None) -> Design:
    if pilot and pilot.values:
        ledger.diagnostics["pilot"] = {
            "importance": pilot.course.importance.name if pilot.course.importance else None,
            "stages": len(pilot.stage_steps),
            "highest_level": pilot.knots[-1],
            "log10_probability_of_highest_level": -pilot.values[-1] / math.log(10),
            "probability_of_reaching_event": math.exp(pilot.log_hit),
            "relative_error_of_time_in_event": pilot.visit_error,
            "estimate": pilot.estimate,
            "chosen": {**course.scheme.settings(), "steps_between_looks": course.stride},
        }
    return Design(course, costs, bulk.pool, burn_in(ledger, bulk), bulk.memory, bulk.tail_threshold, pilot)


def _plain(ledger: Ledger, bulk: Bulk, failed: Pilot | None, probes: bool = False) -> Script[Design]:
    obstacle = (failed.obstacle or "out_of_steps") if failed else None
    if ledger.simulator.is_steady:
        variance = 0.1 * bulk.memory / max(bulk.event_fraction, 1e-4)  # low, so that the first wave is small
        costs = Costs(Stage(1.0, bulk.step_work, variance), Stage())
        return replace(_begun(ledger, bulk, Course(stride=_PLAIN_STRIDE), costs, failed), obstacle=obstacle)
    course = Course(
        patience=_UNSPLIT_PATIENCE * patience(ledger, bulk) if failed is None else failed.course.patience
    )
    chosen = yield from _unsplit(ledger, bulk, Pilot(course), course, probes)
    return replace(
        _begun(ledger, bulk, chosen.course, chosen.costs, failed),
        obstacle=obstacle,
        probe=chosen.probe,
        viewer=chosen.viewer,
    )


def _unsplit(ledger: Ledger, bulk: Bulk, pilot: Pilot, course: Course, probes: bool = True) -> Script[Design]:
    """Plain or tilted paths: a trial says what they cost."""
    paced = replace(pilot, stage_steps=[min(course.patience, 1e7) / 6])  # time for all to end or be cut
    if not ledger.simulator.is_steady:
        course = course.but(stride=_PLAIN_STRIDE)
    trials = yield from try_out(ledger, bulk, paced, [course], _UNSPLIT_TRIAL_STEPS, stage="pilot")
    if not trials:
        walk = Stage(pilot.steps_per_crossing, pilot.steps_per_crossing * bulk.step_work, CROSSING_VARIANCE)
        return _begun(ledger, bulk, course, Costs(walk, Stage(1.0, bulk.step_work, 1.0)), None)
    trial = trials[0]
    if not ledger.simulator.is_steady:
        course = course.but(stride=int(min(_PLAIN_STRIDE, 1 + trial.costs.trees.steps / 8)))
    if trial.estimate:
        ledger.rough = (trial.estimate, trial.error)
    found = (
        (yield from probe(ledger, bulk, replace(trial, course=course)))
        if probes and not trial.tally.counts.cuts
        else None
    )
    chosen = _begun(ledger, bulk, course.sampled(watches_rare=found is not None), trial.costs, None)
    return replace(chosen, probe=found, viewer=_viewer(ledger, bulk, trial, course.but(stride=1)))


def _splitting(ledger: Ledger, bulk: Bulk) -> Script[Design]:
    competition = Competition(ledger, bulk, ledger.method)
    winner = yield from competition.run()
    if winner is None:
        return (yield from _plain(ledger, bulk, competition.basic_pilot))
    course, costs = corrected(winner), winner.costs
    found = (
        None if course.sampling.boost else (yield from probe(ledger, bulk, replace(winner, course=course)))
    )
    if found and ledger.method.scheme == "window":
        boosted = yield from adopt(ledger, bulk, found, winner)
        if boosted:
            winner, course, costs, found = boosted, corrected(boosted), boosted.costs, None
    viewer = _viewer(ledger, bulk, winner, course)
    assert isinstance(course.scheme, Window)
    if ledger.method.scheme != "window":
        ramp = course.scheme.ramp.from_root()
        course = course.but(
            scheme=level_scheme(ledger.method, winner.pilot, ramp, ledger.simulator.is_steady)
        )
        costs = replace(costs, trees=ideal_trees(winner.pilot, ramp, costs.trees.work / costs.trees.steps))
    course = course.sampled(watches_rare=course.sampling.watches_rare or found is not None)
    return replace(_begun(ledger, bulk, course, costs, winner.pilot), probe=found, viewer=viewer)


def _importance_sampling(ledger: Ledger, bulk: Bulk) -> Script[Design]:
    sampling, pilot = Sampling(tilted=True), Pilot(Course())
    if ledger.method.parameters == "auto":
        method = Method(recurrence=ledger.method.recurrence, steering="off")
        competition = Competition(ledger, bulk, method, is_aside=True)
        guide = yield from competition.run()
        parameters = guide and (yield from _cross_entropy(ledger, bulk, guide))
        if not guide or not parameters:
            return (yield from _plain(ledger, bulk, competition.basic_pilot))
        is_chain = isinstance(ledger.job.model, ChainModel)  # whose first step may go all the way
        sampling, pilot = Sampling(parameters=parameters, rests_inside=not is_chain), guide.pilot
    elif ledger.simulator.is_steady:
        (pilot,) = yield from ledger.run(
            "pilot", [Piloting(ledger, bulk, ledger.method).first_task(bulk.distance, climbs=False)]
        )
        if pilot.obstacle:
            return (yield from _plain(ledger, bulk, pilot))
    course = pilot.course.plain().but(
        sampling=sampling, stride=1, patience=_UNSPLIT_PATIENCE * patience(ledger, bulk)
    )
    return (yield from _unsplit(ledger, bulk, pilot, course))


def _cross_entropy(ledger: Ledger, bulk: Bulk, guide: Trial) -> Script[dict[str, float] | None]:
    course = corrected(guide).but(stride=1).sampled(remembers=True)
    allowance = min(200 * guide.costs.steps, 10 * guide.tally.counts.tree_steps)
    trials = yield from try_out(
        ledger, bulk, guide.pilot, [course], max(allowance, _UNSPLIT_TRIAL_STEPS), "steps"
    )
    if not trials or trials[0].tally.samples is None:
        return None
    (parameters,) = yield from ledger.run("learning", [CrossEntropy(trials[0].tally.samples)])
    return dict(parameters)


def _viewer(ledger: Ledger, bulk: Bulk, trial: Trial, course: Course) -> Task | None:
    """Enough steps for a dozen or more roots to reach the event, and no more than a few hundredths of the job."""
    if not trial.estimate:
        return None
    per_arrival = trial.costs.trees.steps * max(1.0, trial.costs.trees.variance)
    allowance = min(max(12 * per_arrival, 0.005 * ledger.to_finish(trial.costs.steps)), 300 * per_arrival)
    allowance = min(
        allowance, 0.02 * ledger.steps_left, 2e8 * trial.costs.trees.steps / trial.costs.trees.work
    )
    in_flight = ledger.simulator.dynamics.width * trial.costs.trees.steps
    return trial_task(
        ledger, bulk, trial.pilot, course, allowance, "views", min(allowance, 12 * per_arrival) + in_flight
    )
