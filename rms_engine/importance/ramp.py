"""The map from an importance function to V, the log of what a walker will still score relative to a root."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import total, where
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Tunable

_TOLERANCE = 0.2  # in V: about the pilot's own noise, so dropping knots also smooths the slopes
_KNOTS_IN_STEPS_OF = 8  # few shapes of tree, so few compilations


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

    def from_root(self) -> "Ramp":
        """Without the part below a root's value, which only roulette has a use for."""
        above = self.values > -1e-6
        return Ramp(self.knots[above], self.values[above])

    def tree(self, importance: Node) -> Node:
        knots, values = self._simplified()
        padding = -(len(knots) - 1) % _KNOTS_IN_STEPS_OF
        slopes = np.concatenate([np.diff(values) / np.diff(knots), np.zeros(padding)])
        knots = np.concatenate([knots, np.full(padding, knots[-1])])
        # Look up the line that holds here. Its slope is then also the derivative, at no further cost.
        slope: Node = Tunable(0.0)
        start: Node = Tunable(knots[0])
        base: Node = Tunable(values[0])
        for knot, rise in zip(knots, np.append(slopes, 0.0), strict=True):
            edge = Tunable(knot)
            past = importance >= edge
            slope, start = where(past, Tunable(rise), slope), where(past, edge, start)
            base = where(past, Tunable(float(np.interp(knot, knots[: len(values)], values))), base)
        return total([base, where(slope, slope * (importance - start), 0)])

    def _simplified(self) -> tuple[Floats, Floats]:
        kept = [0, len(self.knots) - 1] if len(self.knots) > 1 else [0]
        while True:
            misses = np.abs(np.interp(self.knots, self.knots[kept], self.values[kept]) - self.values)
            if misses.max() <= max(_TOLERANCE, len(kept) / 100):
                return self.knots[kept], self.values[kept]
            kept = sorted({*kept, int(misses.argmax())})
