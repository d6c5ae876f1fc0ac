"""A quantile, by inverting the tail curve of a run that was aimed near it.

The log of the curve is taken as straight between two of its points. The level's error is that of the probability
there, over the slope. If the curve does not bracket the probability well, it says where to aim next.

Levels are those of the functional's lead, so that a lower quantile's are negated. Depths are −log probabilities.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.estimators.answer import Estimate
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.tally import Replicas
from rms_engine.native.rows import UNIT
from rms_engine.spec.job import Quantile
from rms_engine.spec.lattice import Lattice
from rms_engine.walkers.questions import Focus, functional_of
from rms_engine.walkers.scoring import TAIL_POINTS
from rms_engine.walkers.simulator import Simulator

CURVE_DEPTH = 7.0
"""What a tail curve should span."""

_MARGIN, _FURTHEST, _COARSEST = (
    1.2,
    3.5,
    1.0,
)  # depths: from the quantile to the target, and between two points
_SEEN = 0.35  # the relative error of a point that says something
_FINEST = 1e-7  # of the level: an atom, for a quantity on no grid
_MOST_ROUNDS = 12
_UNDECIDED = 3.5  # standard errors


def tail_chances(replicas: Replicas) -> tuple[Floats, Floats]:
    """At each point of the tail curve, the probability beyond it and the relative error of that."""
    beyond = np.cumsum(replicas.tail[:, :0:-1], axis=1)[:, ::-1]
    ratios = [Ratio.of(column, replicas.divisor) for column in beyond.T]
    errors = [math.inf if each.relative_error is None else each.relative_error for each in ratios]
    return np.array([max(each.value / UNIT, 0.0) for each in ratios]), np.array(errors)


def _asked(simulator: Simulator) -> Quantile:
    assert simulator.functional.quantile is not None
    return simulator.functional.quantile


def _grain(simulator: Simulator) -> float:
    """The gap between the values that the quantity can take, or 0."""
    of = _asked(simulator).of
    grid = Lattice(simulator.job.model, [of]).grids[of]
    return float(grid.gap) if grid and grid.gap else 0.0


def _rises(simulator: Simulator) -> bool:
    """Whether the curve begins at the target, and does not end there."""
    return functional_of(simulator.job.query, Focus([0], [0.0])).curve_top is not None


def target_depth(simulator: Simulator) -> float:
    return -math.log(_asked(simulator).chance) + (-_MARGIN if simulator.knows(_rises) else _MARGIN)


def aimed_at(simulator: Simulator, focus: Focus, level: float, per_e_fold: float) -> Focus:
    """On a grid, all points of the curve lie halfway between two values."""
    step, grain = per_e_fold * CURVE_DEPTH / (TAIL_POINTS - 1), simulator.knows(_grain)
    if grain:
        level, step = (math.ceil(level / grain - 1e-6) - 0.5) * grain, max(1, round(step / grain)) * grain
    return replace(focus, leads=[0], levels=[float(level)], tail_step=float(step or 1e-3 * abs(level) or 1.0))


@dataclass(frozen=True)
class TailReading:
    """The point at `target` is the one that the run was aimed at."""

    simulator: Simulator
    focus: Focus
    target: int
    step: float
    grain: float
    levels: Floats
    chances: Floats
    errors: Floats

    @classmethod
    def of(cls, simulator: Simulator, replicas: Replicas) -> "TailReading":
        focus, target = simulator.focus, 0 if simulator.knows(_rises) else TAIL_POINTS - 1
        assert focus is not None and focus.tail_step is not None
        levels = focus.levels[0] + focus.tail_step * (np.arange(TAIL_POINTS) - target)
        return cls(
            simulator,
            focus,
            target,
            focus.tail_step,
            simulator.knows(_grain),
            levels,
            *tail_chances(replicas),
        )

    @cached_property
    def _excess(self) -> Floats:
        """How much deeper each point lies than the quantile."""
        with np.errstate(divide="ignore"):
            return np.asarray(math.log(_asked(self.simulator).chance) - np.log(self.chances))

    @cached_property
    def _first_beyond(self) -> int | None:
        """None unless the curve has a point on either side of the quantile."""
        place = int((self._excess < 0).sum())
        return place if 0 < place < TAIL_POINTS and self.chances[place] else None

    @cached_property
    def _bracket(self) -> tuple[float, float]:
        """The nearest levels that are surely below and above the quantile, in this run and those before."""
        is_sure = (np.abs(self._excess) > _UNDECIDED * self.errors) & (self.errors < _SEEN)
        low, high = self.focus.bracket
        high = high if self.chances[self.target] else min(high, self.levels[self.target])
        below, above = (self.levels[is_sure & side] for side in (self._excess < 0, self._excess > 0))
        return float(below.max(initial=low)), float(above.min(initial=high))

    @property
    def _is_pinned(self) -> bool:
        low, high = self._bracket
        return 0 <= high - low < max(1.5 * self.grain, _FINEST * abs(high), 1e-300) < math.inf

    def estimate(self) -> Estimate | None:
        place = self._first_beyond
        if self._is_pinned:
            low, high = self._bracket
            judged = self.errors[self.target] if self.chances[self.target] else 0.0
            return self._in_users_terms((low + high) / 2, 0.0 if self.grain else (high - low) / 2, judged)
        if place is None:
            return None
        if self.step < 1.5 * self.grain:
            is_open = (np.abs(self._excess) < _UNDECIDED * self.errors) & (self.errors < _SEEN)
            # A 95% interval then just reaches each value that may yet be the answer.
            error = self.step * max(is_open[:place].sum(), is_open[place:].sum()) / 1.9
            return self._in_users_terms(self.levels[place] - self.step / 2, error, self.errors[place - 1])
        share = self._excess[place - 1] / (self._excess[place - 1] - self._excess[place])
        judged = (1 - share) * self.errors[place - 1] + share * self.errors[place]
        drops = np.diff(self._excess[max(0, place - 2) : place + 2].clip(max=1e3))
        # An atom or a gap, where the curve is far from straight, leaves the level anywhere between the two points.
        bend = np.ptp(drops) / drops.mean()
        error = self.step * math.hypot(
            min(judged / drops.mean(), TAIL_POINTS), 0.5 if bend > 1 else bend / 16
        )
        level = self.levels[place - 1] + share * self.step
        return self._in_users_terms(level, math.hypot(error, self.grain / 2), judged)

    def _in_users_terms(self, level: float, error: float, judged: float) -> Estimate:
        level = float(f"{round(level / self.grain) * self.grain:.15g}" if self.grain else level)
        return Estimate(
            level if _asked(self.simulator).is_upper else 0.0 - level,
            float(error),
            float(error),
            float(judged),
        )

    def next_focus(self, has_ended: bool) -> Focus | None:
        """None if this run serves, or if it is too early to tell."""
        is_told = has_ended or self.errors[self.target] < _SEEN
        if self._is_pinned or self.focus.rounds >= _MOST_ROUNDS or not is_told or self._serves():
            return None
        (low, high), rounds = self._bracket, self.focus.rounds + 1
        level, per_e_fold = self._guess()
        if high - low < math.inf:
            per_e_fold = min(per_e_fold, (high - low) * 2 / CURVE_DEPTH)
            level = float(np.clip(level, low - (high - low) / 4, high + (high - low) / 4))
            level = level if self.chances[self.target] and level < high else (low + high) / 2
        focus = aimed_at(
            self.simulator, replace(self.focus, bracket=[low, high], rounds=rounds), level, per_e_fold
        )
        if self.grain and focus.levels == self.focus.levels and focus.tail_step == self.step:
            level = self.levels[self.target] + (self.grain if self._excess[self.target] < 0 else -self.grain)
            focus = aimed_at(self.simulator, focus, level, per_e_fold)
        return focus

    def _serves(self) -> bool:
        if (place := self._first_beyond) is None:
            return False
        is_finest = self.step < max(1.5 * self.grain, _FINEST * abs(self.levels[place]))
        is_near = abs(self._excess[self.target]) < _FURTHEST or self.target in (place - 1, place)
        return is_near and (is_finest or self._excess[place] - self._excess[place - 1] < _COARSEST)

    def _guess(self) -> tuple[float, float]:
        """The level at the target's depth and the slope there, from the points nearest to it that say something."""
        wanted = target_depth(self.simulator) + math.log(_asked(self.simulator).chance)
        seen, span = np.flatnonzero(self.errors < _SEEN), self.step * (TAIL_POINTS - 1) * self.focus.rounds
        if not len(seen) or not self.chances[self.target]:
            return max(self.levels[0] - span, self._bracket[0]), span / CURVE_DEPTH
        gaps = self._excess[seen] - wanted
        nearest = int(np.argmin(np.abs(gaps) - 1e-12 * seen * (gaps < 0) + 1e-12 * seen * (gaps > 0)))
        other = int(np.argmin(np.abs(np.abs(gaps - gaps[nearest]) - 2 * _COARSEST)))
        rise = gaps[other] - gaps[nearest]
        per_e_fold = min(float((seen[other] - seen[nearest]) * self.step / rise), span) if rise else self.step
        is_cliff = not rise and gaps[nearest] < 0 and seen[nearest] < TAIL_POINTS - 1
        if not (rise or is_cliff):
            return self.levels[seen[nearest]] - math.copysign(span, gaps[nearest]), span / CURVE_DEPTH
        level = self.levels[seen[nearest]] - gaps[nearest] * per_e_fold
        is_last_seen = (
            gaps[nearest] < 0 and seen[nearest] + 1 < TAIL_POINTS and not self.chances[seen[nearest] + 1]
        )
        return (self.levels[seen[nearest] + 1] if is_last_seen else level), per_e_fold
