"""The primitive draws of one step under a proposal, and the likelihood ratio that undoes it.

A far draw is placed by its depth −log P(X > x), never by inverting a uniform, which would end at 1e-16. The depth has
a heavy tail of its own, so every law reaches 1e-300 on both sides. Each draw's weight is its own density over that
of the whole mixture.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    absolute,
    any_of,
    at_least,
    at_most,
    combine,
    exp,
    exponential_from,
    floor,
    is_finite,
    log,
    quick_exp,
    where,
)
from rms_engine.expressions.tree import Node, Number, apply
from rms_engine.models.draw_mixture import Aimed, Mixture, far_density
from rms_engine.models.proposal import Proposal
from rms_engine.native.program import Assign, Normal, Row, Tunable, Uniform
from rms_engine.settings import SETTINGS

Primitive = Literal["normal", "other"] | float
"""A number is the shape of a gamma draw, which for an exponential one is 1."""

LARGEST_POISSON_MEAN = 1e15

_NEARLY_NORMAL_MEAN = (
    1e9  # from here on NumPy's Poisson sampler loses digits, and an expansion has gained them
)
_STIRLING_FROM = 1e4
_HOTTEST_EXPONENTIAL = 40.0  # a queue that is filled by more takes too long to drain
_NORMAL_REACH = math.sqrt(2 * SETTINGS.tail_reach)
_RARE_NORMAL, _RARE_SKEW = 3.9, 5.0  # a rare draw lies so many spreads out, and a gamma draw so much further


class Variates:
    """`shifts` tilt the draws that can be steered, in their order. `given` stand in for all draws."""

    def __init__(
        self, proposal: Proposal, shifts: Sequence[Node] = (), given: Sequence[Node] = (), noises: int = 1
    ) -> None:
        self._proposal = proposal
        self._shifts: Iterator[Node] = iter(shifts)
        self._given: Iterator[Node] = iter(given)
        self._leaps = proposal.leap_share(1 / noises)
        # Heat looks for states that last. A draw from deep in a heavy tail would only look like one.
        self._tail_leaps = self._leaps if proposal.heat == 1 else None
        self._densities: list[Node] = []
        self._rare: list[Node] = []
        self._leapt: list[Node] = []
        self._far_draws: list[tuple[int, Node, Node]] = []
        self.primitives: list[Primitive] = []

    def log_ratio(self) -> Node | None:
        return -log(combine(Node.__mul__, self._densities, ONE)) if self._densities else None

    def rare(self) -> Node | None:
        return any_of(self._rare) if self._proposal.watches_rare else None

    def leapt(self) -> Node | None:
        return any_of(self._leapt) if self._leapt else None

    def furthest_leap(self, size: Row, which: Row) -> Assign:
        """Of the path so far."""
        furthest: Node = size
        place: Node = which
        for index, has_leapt, draw in self._far_draws:
            is_further = has_leapt & (absolute(draw) > absolute(furthest))
            furthest, place = where(is_further, draw, furthest), where(is_further, index, place)
        return {size: furthest, which: place}

    def normal(self, steerable: bool = False) -> Node:
        shift = next(self._shifts, None) if steerable else None
        draw = self._take("normal") or self._heated(Normal())
        if shift or self._tail_leaps:
            mixture, scale = self._mixture(shift), _NORMAL_REACH
            draw = draw + mixture.shift if shift else draw
            if self._tail_leaps:
                draw = where(mixture.is_far, where(mixture.is_upper, scale, -scale) * mixture.odds, draw)
            draw = mixture.aimed.redrawn(draw)
            inverse_own = math.sqrt(2 * math.pi) * exp(0.5 * draw * draw)
            far = far_density(absolute(draw), scale) * inverse_own
            density = mixture.density(shift and quick_exp(shift * (draw - 0.5 * shift)), far)
            self._densities.append(mixture.aimed.density(density, draw, inverse_own))
            return self._watched(draw, absolute(draw) > _RARE_NORMAL, mixture)
        return self._watched(draw, absolute(draw) > _RARE_NORMAL)

    def exponential(self, steerable: bool = False) -> Node:
        draw = self._take(1.0) or exponential_from(Uniform())
        return self._gamma(self._heated(draw, _HOTTEST_EXPONENTIAL) if steerable else draw, ONE, steerable)

    def gamma(self, shape: Node, steerable: bool = True) -> Node:
        given = self._take(shape.value if isinstance(shape, Number) and shape.value > 0 else "other")
        # NumPy's sampler would loop for ever on NaN. The unused draw marks each call as a new one.
        draw = given or apply("gamma", where((shape > 0) & is_finite(shape), shape, 1), Uniform())
        return self._gamma(draw, shape, steerable)

    def uniform(self) -> tuple[Node, Node]:
        """The distances from 0 and from 1. Whichever is tiny has all its digits."""
        if self._tail_leaps or self._proposal.given_steps:
            depth = self.exponential()
            above = exp(-depth)
            return where(depth < 1e-5, depth * (1 - 0.5 * depth), 1 - above), above
        self._take(1.0)
        draw = Uniform()
        edge = math.exp(-_RARE_NORMAL - _RARE_SKEW)  # as for the exponential draw that it may be made from
        return self._watched(draw, (draw < edge) | (draw > 1 - edge / math.e)), 1 - draw

    def angle(self) -> Node:
        """Uniform on (0, π). Nothing hides in its tails."""
        depth = self._take(1.0)
        return (exp(-depth) if depth else Uniform()) * math.pi

    def coin(self, chance: Node, steerable: bool = True) -> Node:
        shift, used = next(self._shifts, None) if steerable else None, chance
        if depth := self._take(1.0):
            heads = depth > -log(chance)
            return self._watched(heads, where(heads, chance, 1 - chance) < SETTINGS.rare_branch)
        if shift:
            favoured = chance * exp(shift)
            # V can be wrong, and a rare outcome that is made nearly certain leaves no paths without it.
            most = where(chance < SETTINGS.rare_branch, 0.2, 1)
            tilted = at_most(favoured / (1 - chance + favoured), most)
            used = tilted + SETTINGS.own_share * (chance - tilted)
        if self._leaps:
            used = where((chance > 0) & (chance < 1), used + self._leaps * (0.5 - used), used)
        heads = Uniform() < used
        own = where(heads, chance, 1 - chance)
        if used is not chance:
            self._densities.append(where(heads, used, 1 - used) / own)
        if self._leaps:
            self._leapt.append(own < at_most(self._leaps, SETTINGS.rare_branch))
        return self._watched(heads, own < SETTINGS.rare_branch)

    def count(self, mean: Node) -> Node:
        """A Poisson draw."""
        self._take("other")
        shift, spread = next(self._shifts, None), apply("sqrt", mean)
        mixture = Mixture(self._leaps, shift, Aimed(self._proposal, -1))
        draw = _poisson(at_most(mean * exp(mixture.shift), LARGEST_POISSON_MEAN) if shift else mean)
        far: Node = ZERO
        if self._leaps:
            centre, scale = floor(mean), 1 + spread * _NORMAL_REACH
            out = floor((scale if self._tail_leaps else ZERO) * mixture.odds)
            leap = where(mixture.is_upper, centre + 1 + out, centre - out)
            # A leap to an impossible count is an ordinary draw instead, which raises the density of those.
            is_possible = (leap >= 0) & (mean > 0)
            draw = where(mixture.is_far & is_possible, leap, draw)
            out = where(draw > centre, draw - centre - 1, centre - draw)
            chance = 0.5 * scale / ((scale + out) * (scale + out + 1))
            far = chance * exp(-_log_poisson(draw, mean)) + 0.5 * scale / (scale + centre + 1)
            far = where(mean > 0, far, ONE)
        if shift or self._leaps:
            tilted = shift and exp(shift * (draw - mean) - mean * _beyond_tangent(shift))
            self._densities.append(mixture.density(tilted, far))
        is_rare = (absolute(draw - mean) > _RARE_NORMAL * (spread + 1)) | (draw > 0) & (
            mean < SETTINGS.rare_branch
        )
        return self._watched(draw, is_rare, mixture)

    def _gamma(self, draw: Node, shape: Node, steerable: bool) -> Node:
        """Tilting multiplies the density by e^(shift × draw). The lower tail is spread out in logarithms."""
        shift = next(self._shifts, None) if steerable else None
        mixture = self._mixture(shift)
        draw = draw / (1 - mixture.shift) if shift else draw

        spread = apply("sqrt", shape)
        far: Node = ZERO
        inverse_own: Node = ZERO
        if self._tail_leaps:
            scale, odds = spread * _NORMAL_REACH + SETTINGS.tail_reach, mixture.odds
            leap = where(mixture.is_upper, shape + scale * odds, shape * exp(-scale / shape * odds))
            draw = mixture.aimed.redrawn(where(mixture.is_far, leap, draw))
            ratio = draw / shape
            logged = log(ratio)
            upper = far_density(draw - shape, scale) * draw
            log_own = shape * (logged + (1 - ratio)) + _stirling_gap(shape)  # both are densities of log(draw)
            inverse = exp(-log_own)
            far, inverse_own = (
                where(ratio > 1, upper, far_density(-logged, scale / shape)) * inverse,
                inverse * draw,
            )
            far = where(draw > 0, far, where(mixture.is_far, math.inf, ZERO))
        if shift or self._tail_leaps:
            tilted = shift and quick_exp(shift * draw + shape * log(1 - shift))
            self._densities.append(mixture.aimed.density(mixture.density(tilted, far), draw, inverse_own))
        high, low = _RARE_NORMAL * spread + _RARE_SKEW, -_RARE_NORMAL / spread - _RARE_SKEW / shape
        is_rare = (draw > shape + high) | (draw < shape * exp(low))
        return self._watched(draw, is_rare, mixture if self._tail_leaps else None)

    def _mixture(self, shift: Node | None) -> Mixture:
        return Mixture(self._tail_leaps, shift, Aimed(self._proposal, len(self.primitives) - 1))

    def _take(self, primitive: Primitive) -> Node | None:
        self.primitives.append(primitive)
        return next(self._given, None)

    def _heated(self, draw: Node, most: float = math.inf) -> Node:
        return draw if self._proposal.heat == 1 else draw * Tunable(min(self._proposal.heat, most))

    def _watched(self, draw: Node, is_rare: Node, mixture: Mixture | None = None) -> Node:
        self._rare.append(is_rare)
        if mixture and self._leaps:
            self._leapt.append(is_rare & (mixture.is_far | mixture.aimed.is_taken))
            self._far_draws.append((len(self.primitives) - 1, self._leapt[-1], draw))
        return draw


def _poisson(mean: Node) -> Node:
    """For a huge mean, by the Cornish–Fisher expansion, whose error in a log probability is below 1e-4."""
    normal, is_huge = Normal(), mean > _NEARLY_NORMAL_MEAN
    expansion = floor(mean + (apply("sqrt", mean) * normal + (normal * normal + 2) / 6))
    return where(is_huge, expansion, apply("poisson", where(is_huge, ZERO, mean), Uniform()))


def _beyond_tangent(x: Node) -> Node:
    """e^x − 1 − x, without the cancellation."""
    return where(absolute(x) < 1e-3, x * x * (0.5 + x * (1 / 6 + x / 24)), exp(x) - 1 - x)


def _stirling_gap(x: Node) -> Node:
    """x log x − x − log Γ(x), without the cancellation."""
    return where(
        x > _STIRLING_FROM, 0.5 * log(x / (2 * math.pi)) - 1 / (12 * x), x * log(x) - x - apply("lgamma", x)
    )


def _log_poisson(count: Node, mean: Node) -> Node:
    """Stirling's form, with a series for the deviance where the count is close to a large mean."""
    excess, some = (count - mean) / mean, at_least(count, 1)
    series = mean * excess * excess * (0.5 - excess * (1 / 6 - excess / 12))
    deviance = where(absolute(excess) < 1e-3, series, count * log(some / mean) + (mean - count))
    return where(count > 0, _stirling_gap(some) - log(some) - deviance, -mean)
