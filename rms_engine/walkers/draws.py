"""A path with a deadline as a function of standard normals, one for each of its draws.

Moving a point in that space moves the whole path, which is what subset simulation and path proposals need.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv, log_ndtr, ndtr

from rms_engine.arrays import Floats
from rms_engine.native import rows
from rms_engine.native.kernel import population
from rms_engine.spec.limits import MOST_PATH_DRAWS
from rms_engine.walkers.faults import explain
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

ACCEPTED = 0.25
"""The share of all moves that should be kept, which their size adapts to."""

_WHOLE_MOVES = 0.8
_MOST_NAMED = 3
_DRAW_WORK, _CALL_WORK, _LOOK_WORK = 12.0, 1e5, 3e3
_FURTHEST, _SPACING = 37.0, 0.002  # of a table of quantiles, whose error is then below 1e-6


def draws_in_a_path(simulator: Simulator) -> int:
    """0 where a path is no function of so few normals."""
    dynamics = simulator.dynamics
    count = int(simulator.deadline or 0) * dynamics.substeps * len(dynamics.primitives)
    return count if count <= MOST_PATH_DRAWS and "other" not in dynamics.primitives else 0


def primitives_from(simulator: Simulator, normals: Floats) -> Floats:
    """Each draw at the same quantile of its own law."""
    kinds, draws = simulator.dynamics.primitives, normals.copy()
    for shape in {kind for kind in kinds if not isinstance(kind, str)}:
        columns = np.resize([kind == shape for kind in kinds], normals.shape[1])
        draws[:, columns] = _gamma(normals[:, columns], shape)
    return draws


def in_words(simulator: Simulator, point: Floats) -> str:
    """The draws that stand out in a path, such as "high load and low strength"."""
    dynamics, moments = simulator.dynamics, len(point) // len(simulator.dynamics.primitives)
    by_moment, texts = point.reshape(moments, -1), []
    peaks, sums = np.abs(by_moment).max(axis=0), by_moment.sum(axis=0) / np.sqrt(moments)
    sizes = np.maximum(peaks, np.abs(sums))
    for noise in np.argsort(-sizes)[: min(_MOST_NAMED, (sizes > sizes.max() / 2).sum())]:
        moment = int(np.abs(by_moment[:, noise]).argmax())
        is_one_draw = peaks[noise] > abs(sums[noise])
        side = "high" if (by_moment[moment, noise] if is_one_draw else sums[noise]) > 0 else "low"
        when = f" in step {moment // dynamics.substeps + 1}" if is_one_draw and moments > 1 else ""
        texts.append(f"{side} {dynamics.noise_names[noise]}{when}")
    return " and ".join(dict.fromkeys(texts))


def _gamma(normals: Floats, shape: float) -> Floats:
    if shape == 1:
        return np.asarray(-log_ndtr(-normals))
    logs, place = _log_quantiles(shape), (normals.clip(-_FURTHEST, _FURTHEST) + _FURTHEST) / _SPACING
    below = place.astype(np.int64)
    return np.asarray(np.exp(logs[below] + (place - below) * (logs[below + 1] - logs[below])))


@lru_cache(maxsize=8)
def _log_quantiles(shape: float) -> Floats:
    normals = np.arange(2 * _FURTHEST / _SPACING + 2) * _SPACING - _FURTHEST
    low, high = (
        gammaincinv(shape, ndtr(normals[normals < 0])),
        gammainccinv(shape, ndtr(-normals[normals >= 0])),
    )
    return np.asarray(np.log(np.append(low, high) + 1e-305))


class Paths:
    """A path's margin is the best importance that it reaches in time, or infinity if it scores.

    One that meets a fault has the lowest margin. `acceptance` is that of the latest move, and `work` that of one path.
    """

    def __init__(self, lab: Lab, sampler: Sampler) -> None:
        self._lab, self._kernels = lab, Kernels(lab.simulator, sampler)
        self._steps = sampler.proposal.given_steps
        self.acceptance = ACCEPTED
        self.work = (
            _DRAW_WORK * draws_in_a_path(lab.simulator) + self._steps * self._kernels.advance.kernel.step_work
        )

    def margins(self, points: Floats, are_ordinary: bool = False) -> Floats:
        """A fault on a path of the model's own law fails the job."""
        lab, advance, count, steps = self._lab, self._kernels.advance, len(points), self._steps
        simulator, first = lab.simulator, advance.spare["draws"][0].index
        walkers = population(advance.rows, count)
        walkers[simulator.state_rows] = simulator.start[:, None]
        walkers[first : first + points.shape[1], :count] = primitives_from(simulator, points).T
        stride, best = 1 if simulator.functional.stops_in_target else steps, np.full(count, -np.inf)
        for _ in range(steps // stride):
            advance.kernel.run(walkers, count, lab.randomness.address, stride)
            self._kernels.gauge.run(walkers, count)
            np.maximum(best, walkers[rows.IMPORTANCE, :count], out=best)
        lab.steps += int(walkers[rows.AGE, :count].sum())
        lab.work += _CALL_WORK + _LOOK_WORK * (steps // stride) + count * self.work
        is_faulty = walkers[rows.STATUS, :count] == rows.FAULT
        if are_ordinary and is_faulty.any():
            raise explain(simulator, advance.step, walkers[:, is_faulty.argmax()].copy())
        return np.where(walkers[rows.SCORE, :count] != 0, np.inf, np.where(is_faulty, -np.inf, best))

    def move(
        self, points: Floats, margins: Floats, level: float, size: float, spread: Floats | float = 1.0
    ) -> None:
        """One Crank–Nicolson move of each point, in place, kept where its margin stays at the level.

        Now and then it redraws an entry or two instead, which is how a path with one big draw gets anywhere.
        """
        rng, (count, width) = self._lab.rng, points.shape
        is_whole = np.asarray(rng.random(count) < _WHOLE_MOVES)
        sizes = (np.minimum(size * np.exp(rng.uniform(-0.7, 0.7, count)), 1) * is_whole)[:, None]
        fresh = rng.standard_normal((count, width)) * spread
        moved = np.sqrt(1 - sizes**2) * points + sizes * fresh
        lines = np.repeat(np.flatnonzero(~is_whole), rng.integers(1, 3, count - is_whole.sum()))
        entries = rng.integers(width, size=len(lines))
        moved[lines, entries] = fresh[lines, entries]
        reached = self.margins(moved)
        is_kept = reached >= level
        points[is_kept], margins[is_kept] = moved[is_kept], reached[is_kept]
        self.acceptance = float((is_kept & is_whole).mean())
