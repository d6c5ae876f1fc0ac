"""The raw draws of one step, steered, boosted or heated as the sampling asks, and the weight that undoes it.

A boosted draw comes from a mixture: mostly its own law, and now and then one that is spread over the far tails.
The mixture keeps every likelihood ratio below 1 / (1 − share).
"""

import math
from collections.abc import Callable

from rms_engine.expressions.calculus import (
    ONE,
    absolute,
    any_of,
    at_most,
    clipped,
    exp,
    exponential_from,
    is_finite,
    log,
    total,
    where,
)
from rms_engine.expressions.tree import Node, apply
from rms_engine.models.dynamics import RARE_BRANCH, Sampling
from rms_engine.native.program import Normal, Row, Tunable, Uniform

LARGEST_POISSON_MEAN = 1e15

_UNIFORM_DEPTH = 36.0  # e^-36 is as close to 1 as a double gets
_NORMAL_REACH = 12.0
# A boosted gamma is stretched until its mean lies so many spreads, and so many units, further out.
_GAMMA_SPREADS, _GAMMA_UNITS = 6.0, 12.0
_HOTTEST_EXPONENTIAL = 40.0  # a queue that is filled by more takes too long to drain
_RARE_NORMAL = 3.9  # RARE_BRANCH lies beyond, in both tails together


class Variates:
    def __init__(self, sampling: Sampling, spare_row: Callable[[int], Row], noises: int = 1) -> None:
        self._sampling = sampling
        self._spare_row = spare_row
        self._share = Tunable(sampling.boost / noises)
        self._steered = 0
        self._log_ratios: list[Node] = []
        self._rare: list[Node] = []

    def log_ratio(self) -> Node | None:
        return total(self._log_ratios) if self._log_ratios else None

    def rare(self) -> Node | None:
        return any_of(self._rare) if self._sampling.watches_rare else None

    def _heated(self, draw: Node, most: float = math.inf) -> Node:
        return draw if self._sampling.heat == 1 else draw * Tunable(min(self._sampling.heat, most))

    def _shift(self) -> Node | None:
        if not self._sampling.steered:
            return None
        self._steered += 1
        return self._spare_row(self._steered - 1)

    def gaussian(self) -> Node:
        """A standard normal that steering may shift."""
        draw = self._heated(self.normal())
        if shift := self._shift():
            self._log_ratios.append(shift * (-0.5 * shift - draw))
            return draw + shift
        return draw

    def exponential(self) -> Node:
        return self._stretched(self._heated(exponential_from(self.uniform()), _HOTTEST_EXPONENTIAL), ONE)

    def gamma(self, shape: Node) -> Node:
        # NumPy's sampler would loop for ever on NaN. The unused draw marks each call as a new one.
        draw = apply("gamma", where((shape > 0) & is_finite(shape), shape, 1), Uniform())
        spread = apply("sqrt", shape)
        if self._boosts_tails():
            stretch = 1 + (_GAMMA_SPREADS * spread + _GAMMA_UNITS) / shape
            draw = where(Uniform() < self._share, draw * stretch, draw)
            self._mix(exp(draw * (1 - 1 / stretch) - shape * log(stretch)))
        self._rare.append(draw > shape + _RARE_NORMAL * spread + 4.5)
        return self._stretched(draw, shape)

    def _stretched(self, draw: Node, shape: Node) -> Node:
        """A standard gamma draw, with its density multiplied by e^(shift × draw)."""
        if shift := self._shift():
            draw = draw / (1 - shift)
            self._log_ratios.append(-shape * log(1 - shift) - shift * draw)
        return draw

    def normal(self) -> Node:
        draw: Node = Normal()
        if self._boosts_tails():
            draw = where(Uniform() < self._share, _NORMAL_REACH * (2 * Uniform() - 1), draw)
            self._mix(exp(0.5 * draw * draw) * (math.sqrt(2 * math.pi) / (2 * _NORMAL_REACH)))
        self._rare.append(absolute(draw) > _RARE_NORMAL)
        return draw

    def uniform(self) -> Node:
        draw: Node = Uniform()
        edge = at_most(draw, 1 - draw)
        if self._boosts_tails():
            choice, near_edge = Uniform(), 0.5 * exp(-_UNIFORM_DEPTH * draw)
            boosted = choice < self._share
            draw = where(boosted, where(choice < 0.5 * self._share, near_edge, 1 - near_edge), draw)
            edge = where(boosted, near_edge, edge)
            self._mix((0.5 / _UNIFORM_DEPTH) / edge)
        self._rare.append(edge < RARE_BRANCH / 2)
        return draw

    def coin(self, chance: Node) -> Node:
        used = chance
        if shift := self._shift():
            favoured = chance * exp(shift)
            # Neither side may vanish: V can be wrong, and 1 − used must not round to 0.
            most = where(chance < RARE_BRANCH, 0.2, 1 - 0.02 * (1 - chance))
            used = clipped(favoured / (1 - chance + favoured), 0.02 * chance, most)
        if self._sampling.boost:
            used = where((chance > 0) & (chance < 1), used + self._share * (0.5 - used), used)
        heads = Uniform() < used
        own = where(heads, chance, 1 - chance)
        if used is not chance:
            self._log_ratios.append(log(own / where(heads, used, 1 - used)))
        self._rare.append(own < RARE_BRANCH)
        return heads

    def count(self, mean: Node) -> Node:
        """A Poisson draw. Boosting adds one to it."""
        shift = self._shift()
        used = at_most(mean * exp(shift), LARGEST_POISSON_MEAN) if shift else mean
        draw = apply("poisson", used, Uniform())
        if self._sampling.boost:
            draw = draw + ((Uniform() < self._share) & (mean > 0))
            self._mix(where(mean > 0, draw / used, 1))
        if shift:
            self._log_ratios.append(used - mean + where(draw, draw * log(mean / used), 0))
        self._rare.append((draw > 0) & (mean < RARE_BRANCH))
        return draw

    def _boosts_tails(self) -> bool:
        # Heat looks for states that last. A draw from 1e-16 deep in a heavy tail would only look like one.
        return self._sampling.boost > 0 and self._sampling.heat == 1

    def _mix(self, relative_density: Node) -> None:
        self._log_ratios.append(-log(1 - self._share + self._share * relative_density))
