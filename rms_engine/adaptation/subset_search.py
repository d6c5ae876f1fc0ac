"""Searches in the space of a path's draws, a round at a time. Each ends with points that lie in the event."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.subsets import Subsets
from rms_engine.estimators.task import Task
from rms_engine.walkers.draws import ACCEPTED, Paths, draws_in_a_path
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

PATHS_IN_A_ROUND = 4000

_CHAINS = 500
_SLACK = 0.1  # so that a move which none accept only halves the size
_KEPT, _MOST_LEVELS = 0.2, 430  # which is as far as 1e-300
_INFLATIONS = (1.0, 1.4, 2.0, 2.8, 4.0, 6.0, 9.0, 14.0)


@dataclass(kw_only=True)
class OnDraws(Task):
    """`size` is that of its moves."""

    sampler: Sampler
    points: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    round: int = 0
    size: float = 0.6

    @property
    @abstractmethod
    def paths(self) -> int:
        """In the coming round."""

    @abstractmethod
    def go_on(self, lab: Lab, paths: Paths) -> Any: ...

    def run(self, lab: Lab) -> Any:
        if lab.steps + self.paths * self.sampler.proposal.given_steps > lab.steps_left:
            lab.out_of_steps = True
            return self
        return self.go_on(lab, Paths(lab, self.sampler))

    def move(self, paths: Paths, margins: Floats, level: float, spread: Floats | float = 1.0) -> None:
        paths.move(self.points, margins, level, self.size, spread)
        self.size = min(1.0, self.size * math.sqrt((paths.acceptance + _SLACK) / (ACCEPTED + _SLACK)))


@stored
@dataclass(frozen=True)
class Reached:
    """Points in the event, the levels on the way there, and the work of one path."""

    points: Floats
    subsets: Subsets
    path_work: float


@stored
@dataclass(kw_only=True)
class FindSubsets(OnDraws):
    """Adaptive subset simulation: each round keeps the best fifth, and lets copies of them move apart.

    `passed` has each level, the chance of passing it, and the size of the moves there.
    """

    chains: int = _CHAINS
    moves: int = 10
    margins: Floats = field(default_factory=lambda: np.zeros(0))
    passed: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def paths(self) -> int:
        return self.chains * (self.moves + 1)

    def go_on(self, lab: Lab, paths: Paths) -> "FindSubsets | Reached | None":
        if not self.passed:
            self.scatter(lab, paths)
        if self.margins.min() == np.inf:
            levels, chances, sizes = np.array(self.passed or [(np.inf, 1.0, 1.0)]).T
            subsets = Subsets(levels[:-1], lengths=1 / chances[:-1], sizes=sizes[:-1])
            return Reached(self.points, subsets, paths.work)
        return self if self.rise(lab, paths) else None

    def scatter(self, lab: Lab, paths: Paths, are_ordinary: bool = False) -> None:
        self.points = lab.rng.standard_normal((self.chains, draws_in_a_path(lab.simulator)))
        self.margins = paths.margins(self.points, are_ordinary)

    def rise(self, lab: Lab, paths: Paths) -> bool:
        """By one level, if there is one."""
        lowest = self.margins.min()
        if lowest == self.margins.max() or len(self.passed) == _MOST_LEVELS:
            return False
        level = float(np.quantile(self.margins, 1 - _KEPT, method="higher"))
        level = max(level, self.margins[self.margins > lowest].min())
        kept = np.flatnonzero(self.margins >= level)
        picks = np.resize(lab.rng.permutation(kept), self.chains)
        self.points, self.margins = self.points[picks], self.margins[picks]
        for _ in range(self.moves):
            self.move(paths, self.margins, level)
        self.passed.append((level, len(kept) / self.chains, self.size))
        return True


@stored
@dataclass(kw_only=True)
class Cooling(OnDraws):
    """Paths start with all draws inflated, and are cooled inside the event.

    No chain is ever resampled, so each way in keeps the chains that it had when the ways came apart.
    """

    spreads: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def paths(self) -> int:
        return _CHAINS * self._moves

    @property
    def _moves(self) -> int:
        """What is left of the heat adds up over the entries."""
        return int(60 * math.log(2 + self.points.shape[1]))

    def go_on(self, lab: Lab, paths: Paths) -> "Cooling | Floats | None":
        if self.round < len(_INFLATIONS) and len(self.points) < _CHAINS:
            inflation, width = _INFLATIONS[self.round], draws_in_a_path(lab.simulator)
            inflated = inflation * lab.rng.standard_normal((PATHS_IN_A_ROUND, width))
            inside = inflated[paths.margins(inflated) == np.inf][: _CHAINS - len(self.points)]
            points = np.vstack([self.points.reshape(-1, width), inside])
            spreads = np.append(self.spreads, np.full(len(inside), inflation))
            return replace(self, points=points, spreads=spreads, round=self.round + 1)
        if not len(self.points):
            return None
        for heat in np.linspace(1, -3, self._moves).clip(0):
            self.move(paths, np.zeros(len(self.points)), math.inf, self.spreads[:, None] ** heat)
        return self.points
