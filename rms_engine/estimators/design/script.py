"""The design from top to bottom: settle the model, choose a course for its method, and get a second opinion."""

import math
from dataclasses import replace

from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.blueprint import IN_DOUBT_WORK, Design
from rms_engine.estimators.design.competition import Competition
from rms_engine.estimators.design.cross_entropy import CrossEntropy
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.levels import ideal_trees, level_scheme
from rms_engine.estimators.design.piloting import Piloting, patience
from rms_engine.estimators.design.probe import Probe, adopt, probe
from rms_engine.estimators.design.second_opinion import second_opinion
from rms_engine.estimators.design.settling import burn_in, settle
from rms_engine.estimators.design.trials import CROSSING_VARIANCE, Trial, corrected, try_out
from rms_engine.estimators.design.viewer import viewer_task
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.replicas.costs import Costs, Stage
from rms_engine.models.dynamics import Sampling
from rms_engine.schemes.window import Window
from rms_engine.spec.job import ChainModel, Method
from rms_engine.walkers.course import Course

_PLAIN_STRIDE = 16
_FEW_ROOTS = 10
_DWARFS = 10  # times
_UNSPLIT_TRIAL_STEPS = 2e5
_UNSPLIT_PATIENCE = 3  # times a pilot's first guess, since no pilot will correct it


def design(ledger: Ledger) -> Script[Design]:
    bulk = yield from settle(ledger)
    if ledger.method.kind == "monte_carlo" or bulk.absorbed:
        chosen = yield from _plain(ledger, bulk, None, probes=not ledger.simulator.is_steady)
    elif ledger.method.kind == "splitting":
        chosen = yield from _splitting(ledger, bulk)
    else:
        chosen = yield from _importance_sampling(ledger, bulk)
    method = ledger.method
    is_directed = method.kind == "importance_sampling" or method.importance != "auto" or method.levels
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
    """Plain paths, because they were asked for or because a pilot `failed`."""
    obstacle = (failed.obstacle or "out_of_steps") if failed else None
    if ledger.simulator.is_steady:
        variance = 0.1 * bulk.memory / max(bulk.event_fraction, 1e-4)  # low, so that the first wave is small
        costs = Costs(Stage(1.0, bulk.step_work, variance), Stage())
        return replace(_begun(ledger, bulk, Course(stride=_PLAIN_STRIDE), costs, failed), obstacle=obstacle)
    course = Course(patience=failed.course.patience if failed else _UNSPLIT_PATIENCE * patience(ledger, bulk))
    chosen = yield from _unsplit(ledger, bulk, Pilot(course), course, probes)
    begun = _begun(ledger, bulk, chosen.course, chosen.costs, failed)
    return replace(begun, obstacle=obstacle, probe=chosen.probe, viewer=chosen.viewer)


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
    found = None
    if probes and not trial.tally.counts.cuts:
        found = yield from probe(ledger, bulk, replace(trial, course=course))
    chosen = _begun(ledger, bulk, course.sampled(watches_rare=found is not None), trial.costs, None)
    return replace(chosen, probe=found, viewer=viewer_task(ledger, bulk, trial, course.but(stride=1)))


def _splitting(ledger: Ledger, bulk: Bulk) -> Script[Design]:
    competition = Competition(ledger, bulk, ledger.method)
    winner = yield from competition.run()
    if winner is None:
        return (yield from _plain(ledger, bulk, competition.basic_pilot))
    course, costs, found = corrected(winner), winner.costs, None
    if not course.sampling.boost:
        found = yield from probe(ledger, bulk, replace(winner, course=course))
    if found and ledger.method.scheme == "window":
        boosted = yield from _boosted(ledger, bulk, found, winner)
        if boosted:
            winner, course, costs, found = boosted, corrected(boosted), boosted.costs, None
    viewer = viewer_task(ledger, bulk, winner, course)
    assert isinstance(course.scheme, Window)
    if ledger.method.scheme != "window":
        ramp = course.scheme.ramp.from_root()
        scheme = level_scheme(ledger.method, winner.pilot, ramp, ledger.simulator.is_steady)
        course = course.but(scheme=scheme)
        costs = replace(costs, trees=ideal_trees(winner.pilot, ramp, costs.trees.work / costs.trees.steps))
    course = course.sampled(watches_rare=course.sampling.watches_rare or found is not None)
    return replace(_begun(ledger, bulk, course, costs, winner.pilot), probe=found, viewer=viewer)


def _boosted(ledger: Ledger, bulk: Bulk, found: Probe, winner: Trial) -> Script[Trial | None]:
    """If the answer lies behind a rare branch and a further climb, all that was learned without it is void."""
    boosted = yield from adopt(ledger, bulk, found, winner)
    is_poor = boosted is None or boosted.effective_roots < _FEW_ROOTS
    if not (is_poor and found.through_rare > _DWARFS * winner.estimate):
        return boosted
    first = ledger.diagnostics["learning"]
    again = Competition(ledger, bulk, ledger.method, boost_every=winner.pilot.stage_steps[0])
    relearned = yield from again.run()
    if not relearned or relearned.estimate < found.through_rare / _DWARFS:
        ledger.diagnostics["learning"] = first
        return None
    ledger.diagnostics["learning"]["candidates"][:0] = first["candidates"]
    return relearned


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
        cycles = Piloting(ledger, bulk, ledger.method).cycles_task(bulk.distance)
        pilot = yield from ledger.run_one("pilot", cycles)
        if pilot.obstacle:
            return (yield from _plain(ledger, bulk, pilot))
    course = pilot.course.plain().but(
        sampling=sampling, stride=1, patience=_UNSPLIT_PATIENCE * patience(ledger, bulk)
    )
    return (yield from _unsplit(ledger, bulk, pilot, course))


def _cross_entropy(ledger: Ledger, bulk: Bulk, guide: Trial) -> Script[dict[str, float] | None]:
    course = corrected(guide).but(stride=1).sampled(remembers=True)
    allowance = min(200 * guide.costs.steps, 10 * guide.tally.counts.tree_steps)
    allowance = max(allowance, _UNSPLIT_TRIAL_STEPS)
    trials = yield from try_out(ledger, bulk, guide.pilot, [course], allowance, "steps")
    if not trials or trials[0].tally.samples is None:
        return None
    return dict((yield from ledger.run_one("learning", CrossEntropy(trials[0].tally.samples))))
