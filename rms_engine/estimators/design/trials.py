"""Trials: short runs of a course that measure its cost, correct its ramp, and give samples to learn from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.replicas.costs import Costs, Stage
from rms_engine.estimators.replicas.order import MOST_ROOTS, Keeps, Order
from rms_engine.estimators.replicas.samples import Samples
from rms_engine.estimators.replicas.stage_one import replicas_task
from rms_engine.estimators.replicas.summary import summarise
from rms_engine.estimators.replicas.tally import Tally, added
from rms_engine.estimators.task import Task
from rms_engine.importance.ramp import Ramp
from rms_engine.schemes.window import Window
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import STATE, UNIT

CROSSING_VARIANCE = 2.0  # a first guess: cycle lengths vary about as much as they are long

_LANES = 32
_NOTED_NUMBERS = 1.2e6
_WELL_SEEN = 40


@dataclass(frozen=True, eq=False)
class Trial:
    course: Course
    pilot: Pilot
    tally: Tally
    costs: Costs
    estimate: float
    effective_roots: float

    @property
    def error(self) -> float:
        """Generous where it rests on few roots."""
        roots = self.effective_roots
        return math.sqrt(1 / roots + 10 / roots**2) if roots else math.inf

    @property
    def frequency_error(self) -> float:
        crossings = self.tally.counts.crossings
        return math.sqrt(CROSSING_VARIANCE / crossings) if crossings else 0.0


def trial_task(
    ledger: Ledger,
    bulk: Bulk,
    pilot: Pilot,
    course: Course,
    allowance: float,
    keeps: Keeps | None = None,
    noted_steps: float | None = None,
) -> Task:
    """A journal, if one is kept, is thinned so as to last for `noted_steps`."""
    entries = _NOTED_NUMBERS / (STATE + len(ledger.simulator.start) * (3 if keeps == "steps" else 1))
    # All lanes start at once, which would overshoot a small allowance.
    is_tight = ledger.is_short_of_steps and course.importance
    least_root_steps = max(course.stride, sum(pilot.stage_steps) / 4 if is_tight else 0)
    order = Order(
        replicas=1,
        roots=int(np.clip(allowance / least_root_steps, 32, MOST_ROOTS)),
        allowance=int(allowance),
        note_rate=min(1.0, entries * course.stride / (noted_steps or 1.5 * allowance + 1)) if keeps else 0.0,
        keeps=keeps,
        forgives_faults=course.sampling.boost > 0,
    )
    if ledger.simulator.is_steady:
        crossings = float(np.clip(0.1 * allowance / pilot.steps_per_crossing, 128, 20_000))
        length = course.in_strides(crossings * pilot.steps_per_crossing / _LANES)
        # Origins seen in a pilot need no burn-in: the pool is already in steady state.
        order = replace(order, lanes=_LANES, length=length, origin_rate=min(1.0, 2048 / crossings))
    return replicas_task(course, order, bulk.pool, ledger.rng)


def try_out(
    ledger: Ledger,
    bulk: Bulk,
    pilot: Pilot,
    courses: list[Course],
    allowance: float,
    keeps: Keeps | None = None,
    stage: str = "learning",
) -> Script[list[Trial]]:
    """One trial of each course, leaving out those that had no steps to run on."""
    allowance = min(allowance, 0.1 * ledger.steps_left / len(courses))
    tasks = [trial_task(ledger, bulk, pilot, course, allowance, keeps) for course in courses]
    # Trees that have begun are finished, unless they grow without bound.
    in_flight = ledger.simulator.dynamics.width * 8 * sum(pilot.stage_steps) + 256 * pilot.steps_per_crossing
    tallies = yield from ledger.run(stage, tasks, steps=4 * allowance + in_flight)
    return [_judged(pilot, course, tally) for course, tally in zip(courses, tallies, strict=True) if tally]


def pooled(first: Trial, others: list[Trial]) -> Trial:
    """Runs of one importance as one trial, with all their samples."""
    tallies = [trial.tally for trial in (first, *others)]
    samples = [tally.samples for tally in tallies if tally.samples]
    tally = replace(added(tallies), samples=Samples.joined(samples) if samples else None)
    return _judged(first.pilot, first.course, tally)


def _judged(pilot: Pilot, course: Course, tally: Tally) -> Trial:
    summary = summarise(tally)
    walk = Stage(variance=CROSSING_VARIANCE if tally.counts.walk_steps else 0.0)
    costs = Costs(walk, Stage(1.0, 1.0, 1.0)).measured(tally)
    return Trial(course, pilot, tally, costs, summary.estimate, summary.effective_roots)


def corrected(trial: Trial) -> Course:
    """The trial's course, with the ramp that its own crossings of the levels imply."""
    window, replicas, counts = trial.course.scheme, trial.tally.replicas, trial.tally.counts
    assert isinstance(window, Window)
    ramp = window.ramp
    if not replicas.crossings.sum():
        return trial.course
    with np.errstate(divide="ignore"):
        measured = np.log(replicas.crossings.sum() * UNIT) - np.log(replicas.flux.sum(axis=0))
    seen = (counts.arrivals >= _WELL_SEEN) & np.isfinite(measured)
    if not seen[:-1].any():
        return trial.course
    levels = window.levels[seen[:-1]]
    base = float(np.interp(0.0, ramp.values, ramp.knots))
    misses = measured[:-1][seen[:-1]] - ramp.at(levels)
    shift = np.interp(ramp.knots, np.append(base, levels), np.append(0.0, misses))
    values = np.maximum.accumulate(ramp.values + shift) + 1e-9 * np.arange(len(shift))
    ramp = Ramp(ramp.knots, values)
    ramp = ramp.capped(measured[-1] + 0.3) if seen[-1] else ramp
    return trial.course.but(scheme=replace(window, ramp=ramp))
