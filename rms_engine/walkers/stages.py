"""Growth one level at a time, for the schemes that choose each level's trials from all that entered it."""

from dataclasses import dataclass, field

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.walkers import rows
from rms_engine.walkers.course import Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

_BATCH_WORK = 3e5


@stored
@dataclass
class Relay:
    """One replica's passage through a level. `mass` is the estimated chance of getting this far."""

    entrances: Floats
    mass: float = 1.0
    scores: Floats = field(default_factory=lambda: np.zeros(0))
    successes: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    exits: list[Floats] = field(default_factory=list)
    flux: Floats | float = 0.0
    tail: Floats | float = 0.0
    rare_score: float = 0.0

    @property
    def decided(self) -> Indices:
        """The trials that got to the next level, or to the event before it."""
        return np.union1d(self.successes, np.flatnonzero(self.scores))


@stored
@dataclass
class Stages:
    """`whole` gathers the tallies, as if each replica were one root that stands for `effort` of them."""

    relays: list[Relay]
    effort: int
    whole: Forest
    stage: int = 0
    batch: Forest | None = None
    trial_of_root: Indices | None = None

    @classmethod
    def plant(cls, kernels: Kernels, origins: list[Floats], effort: int) -> "Stages":
        groups = np.arange(len(origins))
        whole = Forest.plant(kernels, np.zeros((0, kernels.advance.rows)), groups, groups, len(groups))
        return cls([Relay(entrances) for entrances in origins], effort, whole)

    def grow(self, lab: Lab, kernels: Kernels) -> bool:
        scheme = kernels.course.scheme
        assert isinstance(scheme, FixedEffort)
        while self.stage <= len(scheme.levels):
            self.batch = self.batch or self._next_batch(lab, kernels, scheme)
            if self.batch is None:
                self._close_stage(scheme)
            elif self.batch.grow(lab, kernels):
                self._collect(self.batch)
                self.batch = None
                lab.work += _BATCH_WORK
            else:
                return False
        return True

    def _next_batch(self, lab: Lab, kernels: Kernels, scheme: FixedEffort) -> Forest | None:
        is_last = self.stage == len(scheme.levels)
        level = np.inf if is_last else scheme.levels[self.stage]
        starts, groups, trials = [], [], []
        for group, relay in enumerate(self.relays):
            if not len(relay.entrances):
                continue
            made = len(relay.scores)
            picks = scheme.further_trials(
                len(relay.entrances), self.effort, made, relay.decided, is_last, lab.rng
            )
            entries, numbers = relay.entrances[picks], made + np.arange(len(picks))
            relay.scores = np.append(relay.scores, np.zeros(len(picks)))
            # One step may pass several levels: such a trial has succeeded before it starts.
            there = (entries[:, rows.IMPORTANCE] >= level) & (self.stage > 0)
            _record(relay, numbers[there], entries[there])
            if len(picks):
                starts.append(entries[~there])
                groups.append(np.full(len(starts[-1]), group))
                trials.append(numbers[~there])
        if not starts:
            return None
        origins = kernels.prime(np.concatenate(starts))
        origins[:, rows.MARK] = level
        self.trial_of_root = np.concatenate(trials)
        return Forest.plant(kernels, origins, group=np.concatenate(groups), groups=len(self.relays))

    def _collect(self, batch: Forest) -> None:
        assert self.trial_of_root is not None
        for group, relay in enumerate(self.relays):
            own = batch.roots.group == group
            relay.scores[self.trial_of_root[own]] = batch.roots.score[own]
            exits = batch.journal[batch.journal[:, rows.GROUP] == group]
            _record(relay, self.trial_of_root[exits[:, rows.ROOT].astype(np.int64)], exits)
            relay.flux = relay.flux + batch.tallies.flux[group]
            relay.tail = relay.tail + batch.tallies.tail[group]
            relay.rare_score += batch.roots.rare_score[own].sum()
        self.whole.counters += batch.counters
        for name in ("arrivals", "trials", "steps"):
            getattr(self.whole.tallies, name)[:] += getattr(batch.tallies, name)
        # The driver counts an arrival as a trial of the next band, but here it was parked.
        parked = batch.journal[:, rows.BAND].astype(np.int64)
        self.whole.tallies.trials[:] -= np.bincount(parked, minlength=len(batch.tallies.trials))

    def _close_stage(self, scheme: FixedEffort) -> None:
        for group, relay in enumerate(self.relays):
            if made := len(relay.scores):
                counted = scheme.trials_that_count(self.effort, made, relay.decided)
                order = np.argsort(np.concatenate([exits[:, rows.NODE] for exits in relay.exits]))
                exits = np.concatenate(relay.exits)[order][relay.successes < counted]
                self.whole.roots.score[group] += relay.mass * relay.scores[:counted].mean()
                self.whole.tallies.flux[group] += relay.mass * (relay.flux / made)
                self.whole.tallies.tail[group] += relay.mass * (relay.tail / made)
                self.whole.roots.rare_score[group] += relay.mass * (relay.rare_score / made)
                self.relays[group] = Relay(exits, relay.mass * len(exits) / counted)
        self.stage += 1


def _record(relay: Relay, trials: Indices, exits: Floats) -> None:
    exits[:, rows.NODE] = trials
    relay.exits.append(exits)
    relay.successes = np.sort(np.append(relay.successes, trials))
