"""The pilot: adaptive multilevel splitting from the roots to the event, which measures an importance's ramp.

Trials run to their end, noting each new height. The next level is put where a fixed share of them got to, and the
next trials start where those first passed it. The ramp is −log of the product of these shares.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.pace import Pace
from rms_engine.adaptation.pilot import Obstacle, Pilot
from rms_engine.arrays import Floats, resample
from rms_engine.codec import stored
from rms_engine.estimators.rms import ChooseRecurrenceSet
from rms_engine.estimators.task import Simulation
from rms_engine.expressions.calculus import at_least, where
from rms_engine.native import rows
from rms_engine.native.program import Assign, Tunable
from rms_engine.settings import SETTINGS
from rms_engine.spec.limits import SMALLEST_PROBABILITY
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles, Sampler
from rms_engine.walkers.simulator import Simulator

_MOST_NUMBERS = 2**22
_SUCCESSES_PER_TRIAL = 0.09
_NOTED_NUMBERS = 2**15  # of each path, in finding the cycles
_MOST_STAGES = 1500
_STARTS = 8  # times the usual trials, for the first level after a random start
_HOPELESS_FALL = 12.0  # in V, below the level that a trial started from


@stored
@dataclass(kw_only=True)
class Climb(Simulation):
    """One level's trials, from its `entrances`. Too few successes call for `repeats` times as many.

    The climb gives up at a V of `deepest`. If it `paces`, it goes on to choose the stride.
    """

    pilot: Pilot
    entrances: Floats
    paces: bool = False
    least_trials: int = SETTINGS.pilot_trials
    deepest: float = math.inf
    repeats: int = 1

    @property
    def trials(self) -> int:
        return self.least_trials * self.repeats

    def kernels(self, lab: Lab) -> Kernels:
        counts = rows.is_alive | (rows.score > 0)
        rule: Assign = {
            rows.note: counts & (rows.importance > rows.mark),
            rows.child_mark: rows.mark,
            rows.mark: at_least(rows.importance, rows.mark),
            rows.offspring: where(rows.importance < Tunable(self._hopeless(lab)), 0, 1),
        }
        return Kernels(lab.simulator, self.pilot.sampler, rule)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        lab.work += 0.0 if self.pilot.knots or self.repeats > 1 else kernels.gauge.compiling_work
        origins = kernels.prime(self.entrances)
        log_weights = origins[:, rows.LOG_WEIGHT].copy()
        weights = np.exp(log_weights - log_weights.max())
        keeps_light = self._keeps_light_entrances(lab)
        chances = weights / weights.sum() + (1 / len(weights) if keeps_light else 0)
        picks = resample(chances, self.trials, lab.rng)
        origins[:, [rows.LOG_WEIGHT, rows.HIT, rows.CROSSED, rows.LEAPT]] = 0
        if keeps_light:
            origins[:, rows.LOG_WEIGHT] = (
                log_weights - log_weights.max() + np.log(2 / weights.sum() / chances)
            )
        origins[:, rows.MARK], origins[:, rows.CHILD_MARK] = origins[:, rows.IMPORTANCE], -np.inf
        forest = Forest.plant(kernels, origins, picks)
        forest.is_forgiving = True
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> Any:
        # A record stands for the first passage of every level between the line's last record and itself.
        records = np.concatenate([forest.starts, forest.journal])
        pilot = self.pilot
        if not pilot.knots and self.repeats == 1 and forest.starts[0, rows.UNBORN]:
            return replace(self, repeats=_STARTS)
        if not pilot.knots:
            base = pilot.sampler.cycles.level if pilot.sampler.cycles else None
            base = float(np.median(forest.starts[:, rows.IMPORTANCE])) if base is None else base
            pilot = replace(pilot, knots=[base], values=[0.0])
        levels, chances, successes = _passages(records, pilot.knots[-1], self.trials)
        enough = _SUCCESSES_PER_TRIAL * self.least_trials
        may_retry = self._may_retry(len(levels)) and 8 * self.trials * records.shape[1] <= _MOST_NUMBERS
        well_seen = np.flatnonzero(successes >= (enough if may_retry else 3))
        hits = forest.tallies.arrivals[-1]
        if not len(well_seen) and hits < enough and may_retry:
            return replace(self, repeats=8 * self.repeats)
        pilot = self._with_stage(pilot, forest)
        if not len(well_seen):
            return self._finish(pilot, "stalled")
        rare_enough = well_seen[chances[well_seen] <= SETTINGS.level_chance]
        top = rare_enough[0] if len(rare_enough) else well_seen[-1]
        pilot = _with_knots(pilot, levels[: top + 1], chances[: top + 1])
        if self._has_arrived(pilot):
            return self._finish(pilot, None)
        deepest = min(self.deepest + self._overstatement(pilot), 8 - math.log(SMALLEST_PROBABILITY))
        if pilot.values[-1] > deepest:
            return self._finish(pilot, "too_rare")
        if len(pilot.stage_steps) > _MOST_STAGES:
            return self._finish(pilot, "stalled")
        return self._from_level(lab, pilot, records, levels[top], chances[top])

    def _hopeless(self, lab: Lab) -> float:
        """The importance below which a trial is given up."""
        values, knots = self.pilot.values, self.pilot.knots
        return (
            float(np.interp(values[-1] - _HOPELESS_FALL, values, knots, left=-np.inf)) if values else -np.inf
        )

    def _keeps_light_entrances(self, lab: Lab) -> bool:
        """Half the trials then start from any entrance alike. A far start is never drawn again."""
        return lab.simulator.birth is not None

    def _has_arrived(self, pilot: Pilot) -> bool:
        return -pilot.values[-1] <= pilot.log_hit + 0.1

    def _overstatement(self, pilot: Pilot) -> float:
        """How far V may be too high, and so go past `deepest`."""
        return 0.0

    def _may_retry(self, heights_seen: int) -> bool:
        return True

    def _may_be_short_of_a_bound(self, heights_seen: int) -> bool:
        """Many directions end at one, such as an empty queue, and then more trials get no further."""
        return self.repeats < (64 if heights_seen else 8)

    def _from_level(self, lab: Lab, pilot: Pilot, records: Floats, level: float, chance: float) -> "Climb":
        """The next stage, which starts where this one's trials first passed the level."""
        entrances = records[(records[:, rows.CHILD_MARK] < level) & (records[:, rows.IMPORTANCE] >= level)]
        steps = float(entrances[:, rows.AGE].mean())
        pilot = replace(
            pilot,
            hardest=min(pilot.hardest, chance),
            climbing_steps=[*pilot.climbing_steps, steps / max(0.5, -math.log(chance))],
        )
        if steps < 3 * pilot.sampler.stride:  # the way up is too quick for so few looks
            pilot = replace(pilot, sampler=pilot.sampler.but(stride=max(1, pilot.sampler.stride // 2)))
        entrances = lab.rng.permutation(entrances)[: 4 * max(SETTINGS.pilot_trials, self.least_trials)]
        passed_through = [*pilot.passed_through, entrances[:16]]
        pilot = replace(
            pilot, passed_through=passed_through[::2] if len(passed_through) > 32 else passed_through
        )
        return replace(self, pilot=pilot, entrances=entrances, repeats=1)

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        """With this stage's length, and its estimate if that is the highest so far."""
        cuts, patience = forest.count(driver.CUTS), pilot.sampler.patience
        ended_steps = forest.count(driver.STEPS) - (cuts * patience if cuts else 0)
        mean_steps = max(1.0, ended_steps / max(1, self.trials - cuts))
        sampler = pilot.sampler if cuts else pilot.sampler.but(patience=max(patience, 300 * mean_steps))
        pilot = replace(
            pilot, sampler=sampler, stage_steps=[*pilot.stage_steps, mean_steps], cuts=pilot.cuts + cuts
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

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        pilot = _concluded(pilot, obstacle)
        if not (self.paces and pilot.ramp):
            return pilot
        return Pace(pilot=pilot, entries=np.concatenate([*pilot.passed_through, self.entrances[:16]]))

    def salvage(self, lab: Lab) -> Any:
        return _concluded(self.pilot, "out_of_steps")


@stored
@dataclass(kw_only=True)
class FindCycles(ChooseRecurrenceSet):
    """The first task of a steady-state pilot. It `then` climbs from the origins, with so many `leaps` in a cycle."""

    then: Climb | None = None
    leaps: float = 0.0

    @classmethod
    def in_bulk(cls, simulator: Simulator, bulk: Bulk, sampler: Sampler) -> "FindCycles":
        looks = min(3 * bulk.memory // sampler.stride, _NOTED_NUMBERS // simulator.state_rows.stop)
        return cls(sampler=sampler, states=bulk.pool, looks=max(64, looks))

    def found(
        self, lab: Lab, cycles: Cycles, origins: Floats, frequency: float, steps_per_cycle: float
    ) -> Any:
        sampler = leaping(self.sampler.but(cycles=cycles), self.leaps, steps_per_cycle)
        if not len(origins):
            return Pilot(sampler, obstacle="no_cycles")
        pilot = Pilot(sampler, frequency, steps_per_cycle)
        starts = lab.simulator.entries(lab.rng.permutation(origins)[: 2 * SETTINGS.pilot_trials])
        return replace(self.then, pilot=pilot, entrances=starts) if self.then else pilot

    def salvage(self, lab: Lab) -> Pilot:
        return Pilot(self.sampler, obstacle="out_of_steps")


def leaping(sampler: Sampler, leaps: float, path_steps: float) -> Sampler:
    """With about so many leaps on a path of this length."""
    path_steps = 2.0 ** round(math.log2(max(path_steps, 1)))  # so that pilots share their kernels
    most = SETTINGS.most_leaps_per_step * leaps / SETTINGS.bold_leaps
    return sampler.proposing(leaps=min(most, leaps / path_steps), path_steps=path_steps) if leaps else sampler


def _concluded(pilot: Pilot, obstacle: Obstacle | None) -> Pilot:
    """With its ramp if it has reached the event, whatever stopped it after that."""
    if pilot.log_hit == -math.inf:
        return replace(pilot, obstacle=obstacle)
    patience = pilot.sampler.patience + (0 if pilot.cuts else 1000 * sum(pilot.stage_steps))
    ramp = pilot.ramp_up_to(-pilot.log_hit)
    return replace(pilot, sampler=pilot.sampler.but(patience=patience), ramp=ramp)


def _with_knots(pilot: Pilot, levels: Floats, chances: Floats) -> Pilot:
    """Up to the last of these levels. Two knots on the way give the ramp its shape in between."""
    thirds = chances[-1] ** np.array([1 / 3, 2 / 3])
    knots = np.unique([*np.searchsorted(-chances[:-1], -thirds), len(levels) - 1])
    values = pilot.values[-1] - np.log(np.minimum(chances[knots], 1)) + 1e-6 * (1 + np.arange(len(knots)))
    return replace(pilot, knots=pilot.knots + levels[knots].tolist(), values=pilot.values + values.tolist())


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
