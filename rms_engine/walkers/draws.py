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
    at_start = [kind for _, kind in simulator.birth.primitives] if simulator.birth else []
    count = len(at_start) + int(simulator.deadline or 0) * dynamics.substeps * len(dynamics.primitives)
    is_normal = "other" not in (*at_start, *dynamics.primitives)
    return count if simulator.deadline and count <= MOST_PATH_DRAWS and is_normal else 0


def primitives_from(simulator: Simulator, normals: Floats) -> Floats:
    """Each draw at the same quantile of its own law."""
    at_start = [kind for _, kind in simulator.birth.primitives] if simulator.birth else []
    kinds, draws = simulator.dynamics.primitives, normals.copy()
    for shape in {kind for kind in (*at_start, *kinds) if not isinstance(kind, str)}:
        later = np.resize([kind == shape for kind in kinds], normals.shape[1] - len(at_start))
        columns = np.flatnonzero([*(kind == shape for kind in at_start), *later])
        draws[:, columns] = _gamma(normals[:, columns], shape)
    return draws


def in_words(simulator: Simulator, point: Floats) -> str:
    """The draws that stand out in a path, such as "high load and low strength"."""
    dynamics, at_start = simulator.dynamics, simulator.birth.primitives if simulator.birth else []
    firsts, by_moment = (
        point[: len(at_start)],
        point[len(at_start) :].reshape(-1, len(dynamics.primitives) or 1),
    )
    found = [(draw, f"{name} at the start") for draw, (name, _) in zip(firsts, at_start, strict=True)]
    for name, draws in zip(dynamics.noise_names, by_moment.T, strict=False):
        moment, steady = int(np.abs(draws).argmax()), draws.sum() / np.sqrt(len(draws))
        is_one_draw = abs(draws[moment]) > abs(steady) and len(draws) > 1
        found.append(
            (draws[moment], f"{name} in step {moment // dynamics.substeps + 1}")
            if is_one_draw
            else (steady, name)
        )
    found.sort(key=lambda each: -abs(each[0]))
    large = (each for each in found if abs(each[0]) > abs(found[0][0]) / 2)
    texts = list(dict.fromkeys(f"{'high' if size > 0 else 'low'} {name}" for size, name in large))
    # With no count of the others, since ways with the same words are taken for one.
    return " and ".join([*texts[:_MOST_NAMED], *["other draws"] * (len(texts) > _MOST_NAMED)])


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
        walkers, best, _ = self.walked(points)
        is_faulty = walkers[rows.STATUS] == rows.FAULT
        if are_ordinary and is_faulty.any():
            raise explain(self._lab.simulator, self._kernels.advance, walkers[:, is_faulty.argmax()].copy())
        return np.where(walkers[rows.HIT] != 0, np.inf, np.where(is_faulty, -np.inf, best))

    def walked(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The walkers at their ends, their best importance, and the rows of their accounts."""
        lab, advance, count, steps = self._lab, self._kernels.advance, len(points), self._steps
        simulator, walkers = lab.simulator, population(advance.rows, count)
        walkers[: simulator.state_rows.stop] = simulator.entries(simulator.start[None]).T
        walkers[advance.draws, :count] = primitives_from(simulator, points).T
        stride, best = 1 if simulator.functional.arrives_at_any_time else steps, np.full(count, -np.inf)
        earned = np.zeros((rows.ACCOUNTS, count))
        for _ in range(steps // stride):
            advance.kernel.run(walkers, count, lab.randomness.address, stride)
            self._kernels.gauge.run(walkers, count)
            np.maximum(best, walkers[rows.IMPORTANCE, :count], out=best)
            np.maximum(walkers[rows.PEAK], walkers[rows.TAIL_BIN], out=walkers[rows.PEAK])
            if simulator.functional.score.per == "time":
                earned += walkers[: rows.ACCOUNTS, :count]
        lab.steps += int(walkers[rows.AGE, :count].sum())
        lab.work += _CALL_WORK + _LOOK_WORK * (steps // stride) + count * self.work
        is_paid = simulator.functional.score.per == "end"
        return walkers[:, :count], best, walkers[: rows.ACCOUNTS, :count] if is_paid else earned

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
