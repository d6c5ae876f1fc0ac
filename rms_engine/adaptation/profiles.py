"""The tasks of a survey: adaptive multilevel splitting along one of a functional's leads, with no target to stop at.

Each gives a profile: how rare each level of the lead is, and what the paths that pass it go on to score.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.climb import Climb
from rms_engine.adaptation.pilot import Obstacle, Pilot
from rms_engine.adaptation.subset_search import FindSubsets
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import where
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.walkers import driver
from rms_engine.walkers.draws import Paths
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.questions import Focus
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator, simulator_of

_LONGEST_RISE = 200.0  # e-folds, for a variance that keeps growing
_HUGE = 1e100
_COMMON = 0.3  # of the paths, which leaps alone would not make score


@stored
@dataclass(frozen=True)
class Lead(Importance):
    name = "lead"
    place: int

    def tree(self, simulator: Simulator) -> Node:
        functional = simulator.functional
        lead = functional.leads[self.place]
        has_no_payoff = (
            functional.score.per == "time" and not functional.is_cyclic
        )  # so its last state earns nothing
        return where(rows.is_alive, lead, -math.inf) if has_no_payoff else lead


@stored
@dataclass
class Profile:
    """A path passes each of the `levels` with a chance of e^−`depths`, and then scores its `sizes` on average.

    It goes `reach` e-folds beyond the `first_score`, the depth of scoring at all. `scale` is a score's usual size, for
    a unit of what is given.
    """

    reach: float
    levels: list[float] = field(default_factory=list)
    depths: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    first_score: float = math.inf
    scale: float = 0.0
    cuts: int = 0
    absorptions: int = 0

    def add(self, level: float, depth: float, accounts: Floats, scoring: float) -> None:
        """With the mean `accounts` of the paths from there, and the share of them that scored."""
        if scoring > _COMMON and self.first_score == math.inf:
            self.first_score = depth - math.log(scoring)
        self.levels.append(level)
        self.depths.append(depth)
        self.sizes.append(float(accounts[rows.SCORE]) / rows.UNIT)
        if accounts[rows.GIVEN] and not self.scale:
            self.scale = float(accounts[rows.SCORE] / accounts[rows.GIVEN])

    @property
    def log_means(self) -> Floats:
        """What the paths that pass each level add to the mean."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.sizes) - self.depths)

    def keeps_growing(self, moment: int) -> bool:
        """Whether the deepest levels add as much to this moment as those a third higher up."""
        added, depths = moment * self.log_means + (moment - 1) * np.array(self.depths), np.array(self.depths)
        earlier = int(
            np.searchsorted(depths, depths[-1] - (depths[-1] - min(self.first_score, depths[-1])) / 3)
        )
        return bool(
            earlier < len(depths) - 1 and added[-1] > max(added[earlier] - 1, added[: earlier + 1].max() - 4)
        )

    @property
    def is_finished(self) -> bool:
        if not self.depths or self.depths[-1] < self.first_score + self.reach:
            return False
        is_growing = self.depths[-1] < self.first_score + _LONGEST_RISE and self.sizes[-1] < _HUGE
        return not (is_growing and self.keeps_growing(2))


@stored
@dataclass(kw_only=True)
class ClimbLead(Climb):
    profile: Profile

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        self.profile.add(
            pilot.knots[-1],
            pilot.values[-1],
            forest.tallies.accounts[0] / self.trials,
            float((forest.roots.score > 0).mean()),
        )
        self.profile.cuts += forest.count(driver.ORDINARY_CUTS)
        self.profile.absorptions += forest.count(driver.ABSORPTIONS)
        return super()._with_stage(pilot, forest)

    def _keeps_light_entrances(self, lab: Lab) -> bool:
        """A heavy tail gets high in one leap, which lands far past the level with next to no weight."""
        return True

    def _has_arrived(self, pilot: Pilot) -> bool:
        return self.profile.is_finished or self.profile.cuts > 0

    def _may_retry(self, heights_seen: int) -> bool:
        return self._may_be_short_of_a_bound(heights_seen)

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Profile:
        return self.profile

    def salvage(self, lab: Lab) -> Profile:
        return self.profile


@stored
@dataclass(kw_only=True)
class SubsetsAlongLead(FindSubsets):
    """Paths that are moved as a whole do not run out of time before a deadline, as split ones do."""

    profile: Profile

    def go_on(self, lab: Lab, paths: Paths) -> Any:
        if not self.profile.levels:
            self.scatter(lab, paths, are_ordinary=True)
        depth = -sum(math.log(chance) for _, chance, _ in self.passed)
        accounts = paths.walked(self.points)[2]
        self.profile.add(
            float(self.margins.min()), depth, accounts.mean(axis=1), float((accounts[rows.SCORE] > 0).mean())
        )
        return self if not self.profile.is_finished and self.rise(lab, paths) else self.profile

    def salvage(self, lab: Lab) -> Profile:
        return self.profile


@stored
@dataclass
class Refocused(Task):
    """Runs a task under another focus than the job's."""

    task: Task
    focus: Focus

    def run(self, lab: Lab) -> Any:
        own, lab.simulator = lab.simulator, simulator_of(lab.simulator.job, self.focus)
        try:
            report = self.task.run(lab)
        finally:
            lab.simulator = own
        return replace(self, task=report) if isinstance(report, Task) else report
