"""The pilot: three tasks, each handing on to the next, that measure an importance function.

`FindCycles` picks the recurrence set, `Climb` finds how much rarer each level is than the last, and `Pace`
finds how many steps may pass between two looks at the importance.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rms_engine.arrays import Floats, resample
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.task import Simulation, walk_for
from rms_engine.expressions.calculus import at_least, where
from rms_engine.importance.ramp import Ramp
from rms_engine.native.program import Assign, Tunable
from rms_engine.walkers import driver, rows
from rms_engine.walkers.course import Course, Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.queries import is_alive

SMALLEST_PROBABILITY = 1e-300

_LANES = 64
TRIALS, FEW_TRIALS = 256, 80
_MOST_NUMBERS = 2**21
_SUCCESSES_PER_TRIAL = 0.09
_STEEP = 0.03
_PASSING = 0.25
_MOST_STAGES = 1500
_HOPELESS_FALL = 12.0  # in V, below the level that a trial started from
_STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_RULE_WORK = 3.0
_SHIFT_PER_CHANGE = 1.6


@stored
@dataclass(frozen=True)
class Pilot:
    """What is known so far. Without a `ramp`, `obstacle` says why the event was not reached.

    `stage_steps` is the mean length of a trial at each level. `visit` is E[R²]/E[R], and `visit_error` is RE(R₊),
    for the time R that a cycle spends in the event.
    """

    course: Course
    frequency: float = 1.0
    steps_per_crossing: float = 0.0
    ramp: Ramp | None = None
    obstacle: str | None = None
    knots: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    stage_steps: list[float] = field(default_factory=list)
    log_hit: float = -math.inf
    estimate: float = 0.0
    visit: float = 0.0
    visit_error: float = 0.0
    cuts: int = 0
    hardest: float = 1.0  # the least chance of passing from one level to the next
    climbing_steps: list[float] = field(
        default_factory=list
    )  # at each level, that a success takes for one unit of V

    @property
    def is_steep(self) -> bool:
        """A level this hard to pass lies behind a rare branch."""
        return self.hardest < _STEEP


@stored
@dataclass(kw_only=True)
class FindCycles(Simulation):
    """(4.4): of the importance's level sets, take the one that plain paths cross most often."""

    course: Course
    states: Floats
    looks: int
    then: "Climb | None"

    def kernels(self, lab: Lab) -> Kernels:
        return Kernels(
            lab.simulator,
            self.course.plain(),
            walk_for(self.looks * self.course.stride),
            ends_with_cycle=False,
        )

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant(
            kernels,
            kernels.prime(lab.simulator.entries(np.resize(self.states, (_LANES, self.states.shape[1])))),
        )

    def harvest(self, lab: Lab, forest: Forest) -> "Pilot | Climb | FindCycles":
        entries, course = forest.journal[: len(forest.journal) // _LANES * _LANES], self.course
        before, after = entries[:-_LANES], entries[_LANES:]
        if lab.simulator.job.method.recurrence is None:
            level = _most_crossed(before[:, rows.IMPORTANCE], after[:, rows.IMPORTANCE])
            course = course.but(recurrence_level=level)
            origins = after[(before[:, rows.IMPORTANCE] > level) & (after[:, rows.IMPORTANCE] <= level)]
        else:
            origins = after[after[:, rows.CROSSED] > 0]
            if not len(origins):
                raise EstimationError(
                    "no_recurrence",
                    f"method.recurrence was never entered from outside in {len(entries):,} steps. Give a condition"
                    " that the model often passes in and out of, or leave it out to have one chosen for you.",
                )
        if not len(origins):
            return Pilot(course, obstacle="no_cycles")
        time = float((entries[-_LANES:, rows.CLOCK] - entries[:_LANES, rows.CLOCK]).sum())
        pilot = Pilot(course, len(origins) / time, len(after) * course.stride / len(origins))
        if self.then is None:
            return pilot
        starts = lab.simulator.entries(lab.rng.permutation(origins)[: 2 * TRIALS, lab.simulator.state_rows])
        return replace(self.then, pilot=pilot, entrances=starts)

    def salvage(self, lab: Lab) -> Pilot:
        return Pilot(self.course, obstacle="out_of_steps")


def _most_crossed(before: Floats, after: Floats) -> float:
    falls = before > after
    highs, lows = np.sort(before[falls]), np.sort(after[falls])
    if not len(lows):
        return float(before[0])
    levels = np.unique(np.quantile(lows, np.linspace(0, 1, 65), method="nearest"))
    crossings = np.searchsorted(lows, levels, side="right") - np.searchsorted(highs, levels, side="right")
    level = levels[len(levels) - 1 - int(np.argmax(crossings[::-1]))]
    # Halfway to the next value seen, so that rounding cannot move a whole-numbered state across it.
    return float(level + highs[highs > level][0]) / 2


@stored
@dataclass(kw_only=True)
class Climb(Simulation):
    """One level at a time: run trials to their end, noting each new height, and put the next level where about a
    quarter of them got to. Too few successes call for more trials.
    """

    pilot: Pilot
    entrances: Floats
    paces: bool = False
    least_trials: int = TRIALS
    deepest: float = math.inf
    repeats: int = 1
    passed_through: list[Floats] = field(default_factory=list)

    @property
    def trials(self) -> int:
        return self.least_trials * self.repeats

    def kernels(self, lab: Lab) -> Kernels:
        pilot = self.pilot
        hopeless = (
            np.interp(pilot.values[-1] - _HOPELESS_FALL, pilot.values, pilot.knots, left=-np.inf)
            if pilot.values
            else -np.inf
        )
        counts = is_alive | (rows.score > 0)
        rule: Assign = {
            rows.note: counts & (rows.importance > rows.mark),
            rows.child_mark: rows.mark,
            rows.mark: at_least(rows.importance, rows.mark),
            rows.offspring: where(rows.importance < Tunable(float(hopeless)), 0, 1),
        }
        return Kernels(lab.simulator, pilot.course, rule)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        origins = kernels.prime(self.entrances)
        picks = resample(
            np.exp(origins[:, rows.LOG_WEIGHT] - origins[:, rows.LOG_WEIGHT].max()), self.trials, lab.rng
        )
        origins[:, [rows.LOG_WEIGHT, rows.HIT, rows.CROSSED]] = 0
        origins[:, rows.MARK], origins[:, rows.CHILD_MARK] = origins[:, rows.IMPORTANCE], -np.inf
        forest = Forest.plant(kernels, origins, picks)
        forest.forgives_faults = kernels.course.sampling.boost > 0
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> "Pilot | Climb | Pace":
        # A record stands for the first passage of every level between the line's last record and itself.
        starts = forest.roots.origins[forest.roots.origin, : forest.journal.shape[1]]
        records = np.concatenate([starts, forest.journal])
        pilot = self.pilot
        if not pilot.knots:
            base = pilot.course.recurrence_level
            base = float(np.median(starts[:, rows.IMPORTANCE])) if base is None else base
            pilot = replace(pilot, knots=[base], values=[0.0])
        levels, chances, successes = _passages(records, pilot.knots[-1], self.trials)
        enough = _SUCCESSES_PER_TRIAL * self.least_trials
        may_retry = 8 * self.trials * records.shape[1] <= _MOST_NUMBERS * 2
        well_seen = np.flatnonzero(successes >= (enough if may_retry else 3))
        hits = forest.tallies.arrivals[-1]
        if not len(well_seen) and hits < enough and may_retry:
            return replace(self, repeats=8 * self.repeats)
        pilot = self._with_stage(pilot, forest)
        if not len(well_seen):
            return self._finish(pilot, "stalled")
        rare_enough = well_seen[chances[well_seen] <= _PASSING]
        top = rare_enough[0] if len(rare_enough) else well_seen[-1]
        # Two knots on the way up give the ramp its shape between levels.
        thirds = chances[top] ** np.array([1 / 3, 2 / 3])
        knots = np.unique([*np.searchsorted(-chances[:top], -thirds), top])
        values = pilot.values[-1] - np.log(np.minimum(chances[knots], 1)) + 1e-6 * (1 + np.arange(len(knots)))
        pilot = replace(
            pilot, knots=[*pilot.knots, *levels[knots].tolist()], values=[*pilot.values, *values.tolist()]
        )
        if -values[-1] <= pilot.log_hit + 0.1:
            return self._finish(pilot, None)
        if values[-1] > min(self.deepest, 8 - math.log(SMALLEST_PROBABILITY)):
            return self._finish(pilot, "too_rare")
        if len(pilot.stage_steps) > _MOST_STAGES:
            return self._finish(pilot, "stalled")
        level = levels[top]
        entrances = records[(records[:, rows.CHILD_MARK] < level) & (records[:, rows.IMPORTANCE] >= level)]
        steps = float(entrances[:, rows.AGE].mean())
        pilot = replace(
            pilot,
            hardest=min(pilot.hardest, chances[top]),
            climbing_steps=[*pilot.climbing_steps, steps / max(0.5, -math.log(chances[top]))],
        )
        if steps < 3 * pilot.course.stride:  # the way up is too quick for so few looks
            pilot = replace(pilot, course=pilot.course.but(stride=max(1, pilot.course.stride // 2)))
        entrances = lab.rng.permutation(entrances)[: 4 * TRIALS]
        passed_through = [*self.passed_through, entrances[:16]]
        passed_through = passed_through[::2] if len(passed_through) > 32 else passed_through
        return replace(self, pilot=pilot, entrances=entrances, repeats=1, passed_through=passed_through)

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        cuts, patience = forest.count(driver.CUTS), pilot.course.patience
        ended_steps = forest.count(driver.STEPS) - (cuts * patience if cuts else 0)
        mean_steps = max(1.0, ended_steps / max(1, self.trials - cuts))
        course = pilot.course if cuts else pilot.course.but(patience=max(patience, 300 * mean_steps))
        pilot = replace(
            pilot, course=course, stage_steps=[*pilot.stage_steps, mean_steps], cuts=pilot.cuts + cuts
        )
        hit_weight, hits = forest.tallies.flux[0, -1] / rows.UNIT, forest.tallies.arrivals[-1]
        if not hit_weight > 0 or not forest.roots.score.any():
            return pilot
        # A lucky hit or two must not end the climb, so few hits count for less.
        log_hit = math.log(hit_weight / self.trials) - pilot.values[-1] - 3 / hits**2
        if log_hit <= pilot.log_hit:
            return pilot
        visits = forest.roots.score[forest.roots.score > 0] / hit_weight * hits / rows.UNIT
        return replace(
            pilot,
            log_hit=log_hit,
            estimate=math.exp(log_hit) * pilot.frequency * float(visits.mean()),
            visit=float(np.square(visits).sum() / visits.sum()),
            visit_error=float(visits.std() / visits.mean()),
        )

    def _finish(self, pilot: Pilot, obstacle: str | None) -> "Pilot | Pace":
        if pilot.log_hit == -math.inf:
            return replace(pilot, obstacle=obstacle)
        if not pilot.cuts:
            pilot = replace(
                pilot, course=pilot.course.but(patience=pilot.course.patience + 1000 * sum(pilot.stage_steps))
            )
        pilot = replace(
            pilot, ramp=Ramp(np.array(pilot.knots), np.array(pilot.values)).capped(-pilot.log_hit)
        )
        return (
            Pace(pilot=pilot, entries=np.concatenate([*self.passed_through, self.entrances[:16]]))
            if self.paces
            else pilot
        )

    def salvage(self, lab: Lab) -> Pilot:
        finished = self._finish(self.pilot, "out_of_steps")
        return finished.pilot if isinstance(finished, Pace) else finished


def _passages(records: Floats, above: float, trials: int) -> tuple[Floats, Floats, Floats]:
    """The heights seen above a level, the chance of reaching each, and how many trials did."""
    weights = np.exp(records[:, rows.LOG_WEIGHT])
    levels = np.unique(records[records[:, rows.IMPORTANCE] > above, rows.IMPORTANCE])

    def from_the_top(heights: Floats) -> Floats:  # so that a tiny weight is not lost beside a large one
        order = np.argsort(-heights, kind="stable")
        reached = np.searchsorted(-heights[order], -levels, side="right")
        return np.array([np.append(0, np.cumsum(weights[order]))[reached], reached])

    weight, count = from_the_top(records[:, rows.IMPORTANCE]) - from_the_top(records[:, rows.CHILD_MARK])
    chances = np.minimum.accumulate(np.maximum(weight / trials, 1e-300))
    return levels, chances, count


@stored
@dataclass(kw_only=True)
class Pace(Simulation):
    """Splitting costs more than a cheap step, but the more V changes between looks, the more weights scatter."""

    pilot: Pilot
    entries: Floats

    def kernels(self, lab: Lab) -> Kernels:
        return Kernels(
            lab.simulator,
            self.pilot.course.plain().but(stride=1),
            walk_for(_STRIDES[-1]),
            ends_with_cycle=False,
        )

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant(kernels, kernels.prime(self.entries))

    def harvest(self, lab: Lab, forest: Forest) -> Pilot:
        ramp, journal = self.pilot.ramp, forest.journal
        assert ramp is not None
        started = forest.roots.origins[journal[:, rows.ROOT].astype(np.int64), rows.IMPORTANCE]
        change = ramp.at(journal[:, rows.IMPORTANCE]) - ramp.at(started)
        ages = journal[:, rows.AGE]
        # Plain paths do not show a rise that is rare but sudden. The lines that climbed do.
        longest = float(np.median(self.pilot.climbing_steps or math.inf))
        if lab.simulator.is_steady:
            longest = min(longest, self.pilot.steps_per_crossing / 3)
        squares = {
            stride: float(np.square(change[ages == stride]).mean())
            for stride in _STRIDES
            if stride <= max(1, longest) and np.count_nonzero(ages == stride) > len(self.entries) / 2
        } or {1: 0.0}
        kernels = self.kernels(lab)
        step_work = kernels.advance.kernel.step_work
        look_work = kernels.walker_work - step_work + kernels.gauge.work / 2 + _RULE_WORK

        def cost(stride: int) -> float:
            return (step_work + look_work / stride) * (
                1 + 0.15 * squares[stride] + 0.08 * squares[stride] ** 2
            )

        course = self.pilot.course
        # The best shift is about as large as V's usual change. One far above it comes from a kink in V.
        shift = float(np.clip(_SHIFT_PER_CHANGE * math.sqrt(squares[1]), 0.02, course.largest_shift))
        return replace(self.pilot, course=course.but(stride=min(squares, key=cost), largest_shift=shift))

    def salvage(self, lab: Lab) -> Pilot:
        return self.pilot
