"""Trials: short runs of a sampler that measure its cost, correct its ramp, and give samples to learn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.estimators.allocation import Costs, Stage
from rms_engine.estimators.order import Keeps, Order
from rms_engine.estimators.replicas import replicas_task
from rms_engine.estimators.sizing import most_roots
from rms_engine.estimators.subsets import Subsets
from rms_engine.estimators.summary import Summary, summarise
from rms_engine.estimators.tally import Tally, added
from rms_engine.estimators.task import Task
from rms_engine.native.rows import STATE, UNIT
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.window import Window
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.sampler import Sampler

CROSSING_VARIANCE = 2.0  # a first guess: cycle lengths vary about as much as they are long

_REPLICAS = 32
_NOTED_NUMBERS = 1.2e6
_WELL_SEEN = 40
_FEWEST_ARRIVALS, _MOST_ARRIVALS = 12, 300
_DEAREST_DEFENCE = 0.3  # of the steps, on lines that leapt to no avail


@dataclass(frozen=True)
class ShortRun:
    """A sampler to try for about so many `steps`. `pilot` says how long its paths are, and `bulk` where they start."""

    sampler: Sampler
    pilot: Pilot
    bulk: Bulk
    steps: float
    keeps: Keeps | None = None

    def task(self, ledger: Ledger, noted_steps: float | None = None) -> Task:
        """A journal, if one is kept, is thinned so as to last for `noted_steps`."""
        sampler, pilot, steps, keeps = self.sampler, self.pilot, max(1.0, self.steps), self.keeps
        entries = _NOTED_NUMBERS / (STATE + len(ledger.simulator.start) * (3 if keeps == "steps" else 1))
        # All lanes start at once, which would overshoot a small allowance.
        is_tight = ledger.is_short_of_steps and sampler.importance
        root_steps = max(sampler.stride, sum(pilot.stage_steps) / 4 if is_tight else 0)
        roots = min(steps / root_steps, most_roots(ledger.simulator, sampler))
        order = Order(
            replicas=_REPLICAS,
            roots=max(1, int(roots / _REPLICAS)),
            allowance=int(steps),
            note_rate=min(1.0, entries * sampler.stride / (noted_steps or 1.5 * steps)) if keeps else 0.0,
            keeps=keeps,
        )
        if sampler.cycles and not sampler.cycles.regenerative:
            crossings = float(np.clip(0.1 * steps / pilot.steps_per_crossing, 128, 20_000))
            length = sampler.in_strides(crossings * pilot.steps_per_crossing / _REPLICAS)
            # Origins seen in a trial need no burn-in: the pool is already in steady state.
            order = replace(order, lanes=1, length=length, origin_rate=min(1.0, 4096 / crossings))
        return replicas_task(sampler, order, self.bulk.pool, ledger.rng)

    def most_steps(self, ledger: Ledger) -> float:
        """Trees that have begun are finished, unless they grow without bound."""
        pilot, width = self.pilot, ledger.simulator.dynamics.width
        longest = sum(pilot.stage_steps) + self.bulk.stay_steps
        return 4 * self.steps + 8 * width * longest + 256 * pilot.steps_per_crossing


@dataclass(frozen=True, eq=False)
class Trial:
    sampler: Sampler
    pilot: Pilot
    bulk: Bulk
    tally: Tally

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.tally)

    @cached_property
    def costs(self) -> Costs:
        walk = Stage(variance=CROSSING_VARIANCE if self.tally.counts.walk_steps else 0.0)
        return Costs(walk, Stage(1.0, 1.0, 1.0)).measured(self.tally)

    def joined(self, later: "Trial") -> "Trial":
        return replace(later, tally=added([self.tally, later.tally]))

    def next_run(self, steps: float) -> ShortRun:
        """With what this one has learned."""
        return ShortRun(corrected(self), self.pilot, self.bulk, steps)


def try_out(ledger: Ledger, runs: list[ShortRun]) -> Script[list[Trial | None]]:
    """None stands for a trial that had no steps to run on."""
    runs = [replace(run, steps=min(run.steps, 0.1 * ledger.steps_left / len(runs))) for run in runs]
    tasks, limits = [run.task(ledger) for run in runs], [run.most_steps(ledger) for run in runs]
    tallies = yield from ledger.run("learning", tasks, limits)
    return [
        tally and Trial(run.sampler, run.pilot, run.bulk, tally)
        for run, tally in zip(runs, tallies, strict=True)
    ]


def try_one(ledger: Ledger, run: ShortRun) -> Script[Trial | None]:
    return (yield from try_out(ledger, [run]))[0]


def viewer_task(ledger: Ledger, trial: Trial, sampler: Sampler) -> Task | None:
    """To gather paths and origins: a dozen or more roots that reach the event, for a few hundredths of the job."""
    if not trial.summary.estimate or isinstance(sampler.scheme, Subsets):  # which keeps no journal
        return None
    trees = trial.costs.trees
    per_arrival = trees.steps * max(1.0, trees.variance)
    wanted = max(_FEWEST_ARRIVALS * per_arrival, 0.005 * ledger.to_finish(trial.costs.steps))
    affordable = min(0.02 * ledger.steps_left, CHUNK_WORK * trees.steps / trees.work)
    steps = min(wanted, _MOST_ARRIVALS * per_arrival, affordable)
    noted_steps = min(steps, _FEWEST_ARRIVALS * per_arrival) + ledger.simulator.dynamics.width * trees.steps
    return ShortRun(sampler, trial.pilot, trial.bulk, steps, "views").task(ledger, noted_steps)


def needs_correcting(trial: Trial) -> bool:
    """Whether the corrected sampler is so different that this trial says little of its cost."""
    before, after = trial.sampler, corrected(trial)
    return (
        not trial.tally.complete
        or after.proposal.leaps < before.proposal.leaps / 2
        or height_of(after) < height_of(before) - 2
    )


def height_of(sampler: Sampler) -> float:
    return sampler.scheme.ramp.height if isinstance(sampler.scheme, Window) else 0.0


def corrected(trial: Trial) -> Sampler:
    """The trial's sampler with the ramp that its crossings of the levels imply, and with leaps that it can afford."""
    sampler, counts, replicas = trial.sampler, trial.tally.counts, trial.tally.replicas
    window = sampler.scheme
    if not (trial.pilot.ramp and isinstance(window, Window) and replicas.cycles.sum()):
        return sampler
    on_leaps = counts.leapt_steps / max(1, counts.tree_steps)
    if on_leaps > _DEAREST_DEFENCE and replicas.rare.sum() < SETTINGS.defensive_leaps * replicas.score.sum():
        odds = on_leaps / max(1 - on_leaps, 0.02)
        sampler = sampler.proposing(leaps=sampler.proposal.leaps * _DEAREST_DEFENCE / (2 * odds))
    return sampler.but(scheme=replace(window, ramp=_measured_ramp(trial, window)))


def _measured_ramp(trial: Trial, window: Window) -> Ramp:
    ramp, replicas = window.ramp, trial.tally.replicas
    with np.errstate(divide="ignore"):
        measured = np.log(replicas.cycles.sum() * UNIT) - np.log(replicas.flux.sum(axis=0))
    seen = (trial.tally.counts.arrivals >= _WELL_SEEN) & np.isfinite(measured)
    if not seen[:-1].any():
        return ramp
    levels = window.levels[seen[:-1]]
    base = float(np.interp(0.0, ramp.values, ramp.knots))
    misses = measured[:-1][seen[:-1]] - ramp.at(levels)
    shift = np.interp(ramp.knots, np.append(base, levels), np.append(0.0, misses))
    ramp = Ramp(ramp.knots, np.maximum.accumulate(ramp.values + shift) + 1e-9 * np.arange(len(shift)))
    return ramp.capped(measured[-1] + 0.3) if seen[-1] else ramp
