"""In the space of the draws, for a path so short that it is a function of a few standard normals.

Subset simulation (Au and Beck) follows the path's best margin into the event. It misses a way that the margin does not
point to, so other paths start with all draws inflated, and are cooled inside the event. A mixture of normals is fitted
to both, and then improved by cross-entropy.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.importance.mixture import NormalMixture, primitives_from
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import population
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

_MOST_DRAWS = 128
_CHAINS = 500
_KEPT, _MOVES_PER_LEVEL, _MOST_LEVELS = 0.2, 10, 430  # which is as far as 1e-300
_INFLATIONS = (1.0, 1.4, 2.0, 2.8, 4.0, 6.0, 9.0, 14.0)
_WHOLE_MOVES, _ACCEPTED = 0.8, 0.25
_ROUNDS, _PATHS_IN_A_ROUND = 3, 4000
_DRAW_WORK, _CALL_WORK = 12.0, 1e5


def join(entrant: Entrant) -> None:
    dynamics, steps = entrant.simulator.dynamics, int(entrant.simulator.deadline or 0)
    count = steps * dynamics.substeps * len(dynamics.primitives)
    if 0 < count <= _MOST_DRAWS and "other" not in dynamics.primitives:
        entrant.start("draws", _explore(entrant, steps, count), "prepares")


def _explore(entrant: Entrant, steps: int, count: int) -> Script[None]:
    ledger, none = entrant.race.ledger, np.zeros((0, count))
    proposal = Proposal(given_steps=steps, watches_rare=entrant.simulator.dynamics.has_branches)
    margins = Sampler(proposal, entrant.bulk.distance)
    searches = [Subsets(sampler=margins, points=none), Cooling(sampler=margins, points=none)]
    found = [points for points in (yield from ledger.run("pilot", searches)) if points is not None]
    if not found:
        return
    mixture = yield from ledger.run_one("learning", Refit(sampler=margins, points=np.vstack(found)))
    if mixture:
        sampler = Sampler(proposal, path_law=mixture, stride=steps)
        yield from entrant.try_out(
            "draws", Pilot(sampler, stage_steps=[steps]), [sampler], _PATHS_IN_A_ROUND * steps
        )


@dataclass(kw_only=True)
class _OnDraws(Task):
    """One `round` at a time, on `points` in the space of standard normals."""

    sampler: Sampler
    points: Floats
    round: int = 0
    size: float = 0.6

    @property
    @abstractmethod
    def paths(self) -> int:
        """In the coming round."""

    @abstractmethod
    def go_on(self, lab: Lab, kernels: Kernels) -> Any: ...

    def run(self, lab: Lab) -> Any:
        if lab.steps + self.paths * self.sampler.proposal.given_steps > lab.steps_left:
            lab.out_of_steps = True
            return self
        return self.go_on(lab, Kernels(lab.simulator, self.sampler))

    def margins(self, lab: Lab, kernels: Kernels, points: Floats) -> Floats:
        """Each path's best importance, or infinity if it scored."""
        simulator, count, steps = lab.simulator, len(points), self.sampler.proposal.given_steps
        walkers, first = population(kernels.advance.rows, count), kernels.advance.spare["draws"][0].index
        walkers[simulator.state_rows] = simulator.start[:, None]
        walkers[first : first + points.shape[1], :count] = primitives_from(simulator, points).T
        stride, best = 1 if simulator.functional.stops_in_target else steps, np.full(count, -np.inf)
        for _ in range(steps // stride):
            kernels.advance.kernel.run(walkers, count, lab.randomness.address, stride)
            kernels.gauge.run(walkers, count)
            best = np.maximum(best, walkers[rows.IMPORTANCE, :count])
        lab.steps += int(walkers[rows.AGE, :count].sum())
        lab.work += _CALL_WORK + _DRAW_WORK * points.size + count * steps * kernels.advance.kernel.step_work
        best[walkers[rows.STATUS, :count] == rows.FAULT] = -np.inf
        return np.where(walkers[rows.SCORE, :count] != 0, np.inf, best)

    def move(
        self, lab: Lab, kernels: Kernels, margins: Floats, level: float, spread: Floats | float = 1.0
    ) -> None:
        """One Crank–Nicolson move, kept where it stays above the level. Its size adapts, and now and then it redraws
        an entry or two instead, which is how a path with one big draw gets anywhere.
        """
        rng, (count, width) = lab.rng, self.points.shape
        is_whole = rng.random((count, 1)) < _WHOLE_MOVES
        size = np.minimum(self.size * np.exp(rng.uniform(-0.7, 0.7, (count, 1))), 1)
        size = np.where(is_whole, size, rng.random((count, width)) < 1.5 / width)
        moved = np.sqrt(1 - size**2) * self.points + size * spread * rng.standard_normal((count, width))
        reached = self.margins(lab, kernels, moved)
        is_kept = reached >= level
        self.points[is_kept], margins[is_kept] = moved[is_kept], reached[is_kept]
        self.size = min(
            1.0, self.size * math.exp((is_kept @ is_whole[:, 0].astype(float)) / count - _ACCEPTED)
        )


@stored
@dataclass(kw_only=True)
class Subsets(_OnDraws):
    """Each round keeps the best fifth, and lets copies of them move apart."""

    reached: Floats = field(default_factory=lambda: np.zeros(0))
    paths = _CHAINS * (_MOVES_PER_LEVEL + 1)

    def go_on(self, lab: Lab, kernels: Kernels) -> "Subsets | Floats | None":
        if not self.round:
            self.points = lab.rng.standard_normal((_CHAINS, self.points.shape[1]))
            self.reached = self.margins(lab, kernels, self.points)
        higher = self.reached[self.reached > self.reached.min()]
        if self.reached.min() == np.inf:
            return self.points
        if not len(higher) or self.round == _MOST_LEVELS:
            return None
        level = max(float(np.quantile(self.reached, 1 - _KEPT, method="higher")), higher.min())
        picks = np.resize(lab.rng.permutation(np.flatnonzero(self.reached >= level)), _CHAINS)
        self.points, self.reached, self.round = self.points[picks], self.reached[picks], self.round + 1
        for _ in range(_MOVES_PER_LEVEL):
            self.move(lab, kernels, self.reached, level)
        return self


@stored
@dataclass(kw_only=True)
class Cooling(_OnDraws):
    """No chain is ever resampled, so each way in keeps the chains that it had when the ways came apart."""

    spreads: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def paths(self) -> int:
        return _CHAINS * self._moves

    @property
    def _moves(self) -> int:
        """What is left of the heat adds up over the entries."""
        return int(60 * math.log(2 + self.points.shape[1]))

    def go_on(self, lab: Lab, kernels: Kernels) -> "Cooling | Floats | None":
        if self.round < len(_INFLATIONS) and len(self.points) < _CHAINS:
            inflated = _INFLATIONS[self.round] * lab.rng.standard_normal(
                (_PATHS_IN_A_ROUND, self.points.shape[1])
            )
            inside = inflated[self.margins(lab, kernels, inflated) == np.inf][: _CHAINS - len(self.points)]
            spreads = np.append(self.spreads, np.full(len(inside), _INFLATIONS[self.round]))
            return replace(
                self, points=np.vstack([self.points, inside]), spreads=spreads, round=self.round + 1
            )
        if not len(self.points):
            return None
        for heat in np.linspace(1, -3, self._moves).clip(0):
            self.move(lab, kernels, np.zeros(len(self.points)), math.inf, self.spreads[:, None] ** heat)
        return self.points


@stored
@dataclass(kw_only=True)
class Refit(_OnDraws):
    mixture: NormalMixture | None = None
    paths = _PATHS_IN_A_ROUND

    def go_on(self, lab: Lab, kernels: Kernels) -> "Refit | NormalMixture":
        mixture = self.mixture or NormalMixture.around(self.points)
        points, log_ratios = mixture.sample(self.paths, lab.rng)
        is_inside = self.margins(lab, kernels, points) == np.inf
        mixture = mixture.refitted(points[is_inside], log_ratios[is_inside])
        lab.work += 3 * mixture.work * self.paths
        return mixture if self.round + 1 == _ROUNDS else replace(self, mixture=mixture, round=self.round + 1)

    def salvage(self, lab: Lab) -> NormalMixture | None:
        return self.mixture
