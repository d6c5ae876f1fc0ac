"""The map from an importance function to V, the log of what a walker will still score relative to a root."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import lookup, where
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Tunable

_TOLERANCE = 0.2  # in V: about the pilot's own noise, so dropping knots also smooths the slopes
_CLIFF = 0.1  # of the gaps on both sides
_KNOTS_IN_STEPS_OF = 4  # few shapes of tree, so few compilations


@stored
@dataclass(frozen=True)
class Ramp:
    """Straight between its knots, and flat beyond them. A value is −log P(a root reaches the knot)."""

    knots: Floats
    values: Floats

    @property
    def height(self) -> float:
        return float(self.values[-1])

    def at(self, importance: Floats) -> Floats:
        return np.interp(importance, self.knots, self.values)

    def levels_at(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.knots)

    def capped(self, height: float) -> "Ramp":
        """Splitting further than the event is rare would only waste walkers."""
        if height >= self.height:
            return self
        height = max(height, 0.0)
        below = self.values < height
        return Ramp(
            np.append(self.knots[below], self.levels_at(np.array([height]))),
            np.append(self.values[below], height),
        )

    def extended(self) -> "Ramp":
        """A little higher, since a walker that goes deeper into the event stays there longer."""
        if self.height < 2:
            return self
        reach = self.knots[-1] - self.levels_at(np.array([self.height - 2]))[0]
        return Ramp(
            np.append(self.knots, self.knots[-1] + 0.8 * reach), np.append(self.values, self.height + 1)
        )

    def without_cliffs(self) -> "Ramp":
        """Two levels of a pilot can lie on nearly the same walker. Steering would follow the slope between them."""
        gaps = np.diff(self.knots)
        beside = np.minimum(np.append(gaps[1:], np.inf), np.append(0.0, gaps[:-1]))
        beside[-1:] = gaps[-2:-1].sum()
        is_kept = np.append(gaps > _CLIFF * beside, True)
        return Ramp(self.knots[is_kept], self.values[is_kept])

    def from_root(self) -> "Ramp":
        """Without the part below a root's value, which only roulette has a use for."""
        above = self.values > -1e-6
        return Ramp(self.knots[above], self.values[above])

    def deepened(self, depth: float) -> "Ramp":
        """Continued below a root's value, at about the slope that it starts with."""
        if self.height <= 0:
            return self
        rise = min(3.0, self.height)
        run = self.levels_at(np.array([rise]))[0] - self.knots[0]
        return Ramp(np.append(self.knots[0] - run * depth / rise, self.knots), np.append(-depth, self.values))

    def tree(self, importance: Node) -> Node:
        knots, values = self._simplified()
        slopes = np.append(np.diff(values) / np.diff(knots), 0.0)
        padding = -len(knots) % _KNOTS_IN_STEPS_OF
        knots, values, slopes = (np.pad(column, (0, padding), "edge") for column in (knots, values, slopes))
        # Look up the line that holds here. Its slope is then also the derivative, at no further cost.
        passed = [importance >= Tunable(knot) for knot in knots]
        slope = lookup(passed, map(Tunable, [0.0, *slopes]))
        intercept = lookup(passed, map(Tunable, [values[0], *(values - slopes * knots)]))
        return intercept + where(slope, slope * importance, 0)

    def _simplified(self) -> tuple[Floats, Floats]:
        kept = [0, len(self.knots) - 1] if len(self.knots) > 1 else [0]
        while True:
            misses = np.abs(np.interp(self.knots, self.knots[kept], self.values[kept]) - self.values)
            if misses.max() <= max(_TOLERANCE, len(kept) / 100):
                return self.knots[kept], self.values[kept]
            kept = sorted({*kept, int(misses.argmax())})
