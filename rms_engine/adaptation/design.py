"""The design from top to bottom: hold the race, and make of its winner the sampler that the user's method asks for."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.climb import FindCycles
from rms_engine.adaptation.cross_entropy import CrossEntropy
from rms_engine.adaptation.entering import patience
from rms_engine.adaptation.evidence import Reading
from rms_engine.adaptation.field import Field
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.levels import by_levels
from rms_engine.adaptation.pilot import Obstacle, Pilot
from rms_engine.adaptation.standings import Standings
from rms_engine.adaptation.subset_search import FindSubsets
from rms_engine.adaptation.trials import CROSSING_VARIANCE, ShortRun, Trial, corrected, try_one, viewer_task
from rms_engine.codec import stored
from rms_engine.doubt import Doubt
from rms_engine.estimators.allocation import Costs, Stage
from rms_engine.estimators.task import Task
from rms_engine.models.proposal import Proposal
from rms_engine.settings import SETTINGS
from rms_engine.spec.job import ChainModel
from rms_engine.walkers.draws import draws_in_a_path
from rms_engine.walkers.sampler import Sampler

_PLAIN_STRIDE = 16
_UNSPLIT_TRIAL_STEPS = 2e5
_UNSPLIT_PATIENCE = 3  # times a pilot's first guess, since no pilot will correct it


@stored
@dataclass(frozen=True)
class Design:
    """All that production needs. `name` is the winner's, and `obstacle` or `impossible` says why there was none.

    Production does between `least_work` and `most_work`, past which more of the same would not make the answer more
    believable. `viewer` is the task that gathers paths and origins to look at.
    """

    sampler: Sampler
    costs: Costs
    bulk: Bulk
    pilot: Pilot | None = None
    name: str | None = None
    viewer: Task | None = None
    obstacle: Obstacle | None = None
    impossible: str | None = None
    burn_in: int = 0
    least_work: float = 0.0
    most_work: float = math.inf
    rough: tuple[float, float] | None = None
    evidence: list[Reading] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)


def design(ledger: Ledger) -> Script[Design]:
    runners, method = Field(ledger), ledger.job.method
    standings = yield from runners.race()
    winner = standings.leader
    if ledger.impossible:
        return (yield from _confirming(ledger, runners.bulk or Bulk.unseen(ledger.simulator)))
    if method.kind == "splitting" and winner:
        chosen = replace(_splitting(ledger, winner.trial), name=winner.name)
    else:
        assert runners.bulk is not None
        chosen = yield from _unsplit_method(ledger, runners.bulk, standings)
    bulk, pilot = chosen.bulk, chosen.pilot
    focus = ledger.simulator.focus
    doubts = list({doubt.code: doubt for doubt in [*ledger.doubts, *bulk.doubts]}.values())
    doubts += [doubt for doubt in (focus.doubts if focus else []) if not chosen.sampler.is_exhaustive]
    if ledger.simulator.tail and not bulk.tail_step:
        bulk = chosen.bulk.with_tail(ledger.simulator, ledger.simulator.entries(bulk.pool))
    if ledger.simulator.functional.is_cyclic:
        ledger.diagnostics["warm_up"] = bulk.diagnostic()
    if pilot and pilot.values:
        ledger.diagnostics["pilot"] = pilot.diagnostic(chosen.sampler)
    in_doubt = max(
        SETTINGS.in_doubt_work if ledger.simulator.is_random else SETTINGS.first_budget, ledger.work
    )
    # With no trees, the paths themselves must outlast a stay in a slow basin.
    memory = max(bulk.memory, int(bulk.stay_steps) if bulk.slow_basin and not chosen.sampler.cycles else 0)
    return replace(
        chosen,
        sampler=chosen.sampler.but(tail_step=bulk.tail_step, tells_ways=True),
        bulk=bulk,
        pilot=pilot and replace(pilot, sampler=Sampler(), passed_through=[]),
        burn_in=SETTINGS.burn_in_memories * memory if method.burn_in is None else method.burn_in,
        least_work=SETTINGS.least_production * ledger.work,
        most_work=in_doubt if doubts or chosen.obstacle else math.inf,
        rough=ledger.rough,
        evidence=standings.evidence,
        doubts=doubts,
        diagnostics=ledger.diagnostics,
    )


def _confirming(ledger: Ledger, bulk: Bulk) -> Script[Design]:
    """A few plain paths after a proof, so that a fault which they would meet still fails the job."""
    plain = yield from _plain(ledger, bulk)
    focus = ledger.simulator.focus
    return replace(
        plain,
        sampler=plain.sampler.but(tail_step=focus and focus.tail_step),
        impossible=ledger.impossible,
        most_work=SETTINGS.least_trial_work,
        diagnostics=ledger.diagnostics,
    )


def _splitting(ledger: Ledger, winner: Trial) -> Design:
    sampler, costs = corrected(winner), winner.costs
    viewer = viewer_task(ledger, winner, sampler if sampler.importance else sampler.but(stride=1))
    if ledger.job.method.scheme != "window":
        sampler, costs = by_levels(ledger.job.method, sampler, winner.pilot, costs)
    return Design(sampler, costs, winner.bulk, winner.pilot, viewer=viewer)


def _unsplit_method(ledger: Ledger, bulk: Bulk, standings: Standings) -> Script[Design]:
    """Plain or tilted paths, or subsets of them. Plain ones also stand in where no sampler has reached the event."""
    method, simulator, guide = ledger.job.method, ledger.simulator, standings.leader
    if method.kind == "monte_carlo" or bulk.absorbed:
        return (yield from _plain(ledger, bulk))
    if method.kind == "subset_simulation":
        return (yield from _subsets(ledger, bulk))
    proposal, pilot = Proposal(tilted=True), Pilot(Sampler())
    if method.kind == "splitting" or method.parameters == "auto":
        parameters = guide and (yield from _cross_entropy(ledger, guide.trial))
        if not guide or not parameters:
            failed = max(standings.failed_pilots, key=lambda each: each.values[-1:], default=pilot)
            return (yield from _plain(ledger, bulk, failed))
        is_chain = isinstance(ledger.job.model, ChainModel)  # whose first step may go all the way
        proposal, pilot = Proposal(parameters=parameters, rests_inside=not is_chain), guide.trial.pilot
    elif simulator.functional.is_cyclic:
        cycles = replace(bulk.cycles, is_users=method.recurrence is not None)
        task = FindCycles.in_bulk(simulator, bulk, Sampler(importance=bulk.distance, cycles=cycles))
        pilot = yield from ledger.run_one("pilot", task)
        if pilot.obstacle:
            return (yield from _plain(ledger, bulk, pilot))
    return (yield from _measured(ledger, bulk, pilot, pilot.sampler.plain().but(proposal=proposal, stride=1)))


def _subsets(ledger: Ledger, bulk: Bulk) -> Script[Design]:
    """An adaptive run places the levels, and stays out of the estimate."""
    steps = int(ledger.simulator.deadline or 0)
    sampler = Sampler(Proposal(given_steps=steps), bulk.distance, stride=steps)
    reached = draws_in_a_path(ledger.simulator) and (
        yield from ledger.run_one("pilot", FindSubsets(sampler=sampler))
    )
    if not reached:
        return (yield from _plain(ledger, bulk, Pilot(Sampler(), obstacle="stalled")))
    # As in (4.1) of the RMS paper, with chains worth a third of that.
    paths, lengths = reached.subsets.paths, reached.subsets.lengths
    trees = Stage(paths * steps, paths * reached.path_work, float(3 * (lengths - 1).sum() + 1))
    return Design(sampler.but(scheme=reached.subsets), Costs(Stage(), trees), bulk)


def _plain(ledger: Ledger, bulk: Bulk, failed: Pilot | None = None) -> Script[Design]:
    if ledger.simulator.functional.is_cyclic:
        variance = 0.1 * bulk.memory / max(bulk.event_fraction, 1e-4)  # low, so that the first wave is small
        chosen = Design(
            Sampler(stride=_PLAIN_STRIDE), Costs(Stage(1.0, bulk.step_work, variance), Stage()), bulk
        )
    else:
        chosen = yield from _measured(ledger, bulk, Pilot(Sampler()), Sampler())
    return replace(chosen, pilot=failed, obstacle=(failed.obstacle or "out_of_steps") if failed else None)


def _measured(ledger: Ledger, bulk: Bulk, pilot: Pilot, sampler: Sampler) -> Script[Design]:
    """A trial says what unsplit paths cost."""
    simulator = ledger.simulator
    # A chain's draws are rare by the law that they were drawn from, so under a tilt that would mean nothing.
    is_comparable = simulator.dynamics.jumps or sampler.proposal.is_own_law
    sampler = sampler.proposing(watches_rare=simulator.dynamics.has_branches and is_comparable)
    sampler = sampler.but(patience=_UNSPLIT_PATIENCE * patience(simulator, bulk))
    paced = replace(pilot, stage_steps=[min(sampler.patience, 1e7) / 6])  # time for all to end or be cut
    strided = (
        sampler if sampler.cycles else sampler.but(stride=int(min(_PLAIN_STRIDE, 1 + bulk.path_steps / 4)))
    )
    trial = yield from try_one(ledger, ShortRun(strided, paced, bulk, _UNSPLIT_TRIAL_STEPS))
    if not trial:
        walk = Stage(pilot.steps_per_crossing, pilot.steps_per_crossing * bulk.step_work, CROSSING_VARIANCE)
        return Design(strided, Costs(walk, Stage(1.0, bulk.step_work, 1.0)), bulk)
    if not sampler.cycles:
        strided = sampler.but(stride=int(min(_PLAIN_STRIDE, 1 + trial.costs.trees.steps / 8)))
    return Design(strided, trial.costs, bulk, viewer=viewer_task(ledger, trial, sampler))


def _cross_entropy(ledger: Ledger, guide: Trial) -> Script[dict[str, float] | None]:
    sampler = corrected(guide).but(stride=1).proposing(remembers=True)
    steps = max(min(200 * guide.costs.steps, 10 * guide.tally.counts.tree_steps), _UNSPLIT_TRIAL_STEPS)
    trial = yield from try_one(ledger, ShortRun(sampler, guide.pilot, guide.bulk, steps, "steps"))
    if not (trial and trial.tally.samples):
        return None
    return dict((yield from ledger.run_one("learning", CrossEntropy(trial.tally.samples, sampler.proposal))))
