"""Growth one level at a time, for the schemes that choose each level's trials from all that entered it.

All replicas of a task go up together. A trial is an index into the level's entrances, so no walker is copied but by
the driver.
"""

from dataclasses import dataclass, field

import numpy as np

from rms_engine.arrays import Floats, Indices, Mask, sums_by
from rms_engine.codec import stored
from rms_engine.native import rows
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab

_BATCH_WORK, _TRIAL_WORK = 1e5, 20
_FAILED = -1


@stored
@dataclass
class Batch:
    """Trials at one level, by replica. `exit` is the place among the walkers where each got to the next level."""

    group: Indices
    exit: Indices
    score: Floats


@stored
@dataclass
class Stages:
    """`whole` gathers the tallies, as if each replica were one root that stands for `effort` of them.

    `walkers` holds the level's entrances and then its exits. Those at `entrances` are in order of their replica, which
    has `available` of them and an estimated chance `mass` of getting this far. `level_tally` is of this level alone.
    """

    effort: int
    whole: Forest
    walkers: list[Floats]
    entrances: Indices
    available: Indices
    mass: Floats
    stage: int = 0
    batches: list[Batch] = field(default_factory=list)
    running: Forest | None = None
    level_tally: Floats | float = 0.0

    @classmethod
    def plant(cls, kernels: Kernels, origins: Floats, available: Indices, effort: int) -> "Stages":
        groups = np.arange(len(available))
        whole = Forest.plant(kernels, origins[:0], groups, groups, len(groups))
        return cls(effort, whole, [origins], np.arange(len(origins)), available, np.ones(len(groups)))

    def grow(self, lab: Lab, kernels: Kernels) -> bool:
        scheme = kernels.sampler.scheme
        assert isinstance(scheme, FixedEffort)
        while self.stage <= len(scheme.levels):
            self.running = self.running or self._next_batch(lab, kernels, scheme)
            if self.running is None:
                self._close_stage(scheme)
            elif self.running.grow(lab, kernels):
                self._collect(self.running)
                self.running = None
            else:
                return False
        return True

    def _count(self, of_successes: bool) -> Indices:
        counts = np.zeros(len(self.mass), np.int64)
        for batch in self.batches:
            counts += np.bincount(
                batch.group[_decided(batch)] if of_successes else batch.group, None, len(counts)
            )
        return counts

    def _next_batch(self, lab: Lab, kernels: Kernels, scheme: FixedEffort) -> Forest | None:
        is_last, origins = self.stage == len(scheme.levels), self.walkers[0]
        trials = scheme.further_trials(self.effort, self._count(False), self._count(True), is_last)
        trials = np.where(self.available, trials, 0)
        if not trials.any():
            return None
        group = np.repeat(np.arange(len(trials)), trials)
        firsts = np.cumsum(self.available) - self.available
        starts = self.entrances[firsts[group] + scheme.entrances(self.available, trials, lab.rng)]
        origins[:, rows.MARK] = level = np.inf if is_last else scheme.levels[self.stage]
        # One step may pass several levels: such a trial has succeeded before it starts.
        is_there = ((origins[:, rows.IMPORTANCE] >= level) & (self.stage > 0))[starts]
        self.batches.append(Batch(group, np.where(is_there, starts, _FAILED), np.zeros(len(group))))
        lab.work += _BATCH_WORK + _TRIAL_WORK * len(group)
        forest = Forest.plant(kernels, origins, starts[~is_there], group[~is_there], len(trials))
        forest.expected_entries = len(forest.roots.origin)
        return forest

    def _collect(self, forest: Forest) -> None:
        batch, exits, tallies = self.batches[-1], forest.journal, forest.tallies
        trial_of_root = np.flatnonzero(batch.exit == _FAILED)
        batch.score[trial_of_root] = forest.roots.score
        places = sum(map(len, self.walkers)) + np.arange(len(exits))
        batch.exit[trial_of_root[exits[:, rows.ROOT].astype(np.int64)]] = places
        self.walkers.append(exits)
        self.level_tally = self.level_tally + np.hstack(tallies.by_group)
        self.whole.counters += forest.counters
        for name in ("arrivals", "trials", "steps", "lost"):
            getattr(self.whole.tallies, name)[:] += getattr(tallies, name)
        # The driver counts an arrival as a trial of the next band, but here it was parked.
        self.whole.tallies.trials[:] -= np.bincount(
            exits[:, rows.BAND].astype(np.int64), None, len(tallies.trials)
        )

    def _close_stage(self, scheme: FixedEffort) -> None:
        self.stage += 1
        if not self.batches:
            return
        groups, made, tallies = len(self.mass), self._count(False), self.whole.tallies
        trials = _joined(self.batches)
        if self.stage <= len(scheme.levels):
            successes = np.cumsum(_decided(trials))
            before = np.append(0, successes)[np.cumsum(made) - made]
            counts = successes - before[trials.group] <= scheme.most_successes(self.effort)
            trials = Batch(trials.group[counts], trials.exit[counts], trials.score[counts])
        counted = np.maximum(np.bincount(trials.group, None, groups), 1)
        self.whole.roots.score[:] += self.mass * sums_by(trials.group, trials.score, groups) / counted
        means = self.level_tally * (self.mass / np.maximum(made, 1))[:, None]
        sums = tallies.by_group
        for whole, part in zip(
            sums, np.hsplit(means, np.cumsum([each.shape[1] for each in sums])), strict=False
        ):
            whole += part
        passed = trials.exit != _FAILED
        self.available = np.bincount(trials.group[passed], None, groups)
        self.mass = self.mass * self.available / counted
        self._keep(trials.exit[passed])
        self.batches, self.level_tally = [], 0.0

    def _keep(self, exits: Indices) -> None:
        """Make these walkers the next level's entrances. All new ones stay, which saves copying them one by one."""
        origins, *arrived = self.walkers
        is_old = exits < len(origins)
        old, places = np.unique(exits[is_old], return_inverse=True)
        self.entrances = exits - len(origins) + len(old)
        self.entrances[is_old] = places
        kept = np.zeros((len(old) + sum(map(len, arrived)), origins.shape[1]))
        np.concatenate([origins[old, : arrived[0].shape[1]], *arrived], out=kept[:, : arrived[0].shape[1]])
        kept[:, rows.AGE], kept[:, rows.NODE] = 0, -1
        self.walkers = [kept]


def _decided(batch: Batch) -> Mask:
    """The trials that got to the next level, or to the event before it."""
    return np.asarray((batch.exit != _FAILED) | (batch.score != 0))


def _joined(batches: list[Batch]) -> Batch:
    """By replica, and within each in the order that the trials started."""
    if len(batches) == 1:
        return batches[0]
    group, exits, score = map(np.concatenate, zip(*(vars(batch).values() for batch in batches), strict=True))
    order = np.argsort(group, kind="stable")
    return Batch(group[order], exits[order], score[order])
