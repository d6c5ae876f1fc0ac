"""The noise laws of a chain: how to draw from each, its density, and what its arguments must satisfy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rms_engine.expressions.calculus import ONE, ZERO, at_least, clipped, exp, floor, log, where
from rms_engine.expressions.tree import Node, Term, apply
from rms_engine.models.variates import LARGEST_POISSON_MEAN, Variates

_IMPOSSIBLE = -math.inf


@dataclass(frozen=True)
class NoiseLaw:
    """`covers(*tilted, *original)` holds when the tilted law can give all that the original can.

    `lean(value_if, *arguments)` is what to steer the law by, given V after any draw.
    `support(*arguments)` is the least and the greatest draw. A law that `counts` gives whole numbers.
    """

    draw: Callable[..., Node]
    log_density: Callable[..., Node]
    is_valid: Callable[..., Node]
    needs: str
    typical: Callable[..., Node]
    covers: Callable[..., Node] = lambda *_: ONE
    lean: Callable[..., Node] | None = None
    support: Callable[..., tuple[Term, Term]] = lambda *_: (0, math.inf)
    counts: bool = False


def _lgamma(value: Node) -> Node:
    return apply("lgamma", value)


def _student(variates: Variates, df: Node) -> Node:
    """Bailey's polar method, whose tail comes from one exponential draw."""
    depth = variates.exponential()
    radius = apply("sqrt", df * (1 - exp(depth * (-2 / df)))) * exp(depth / df)
    return radius * apply("cos", variates.angle())


def _uniform(variates: Variates, low: Node, high: Node) -> Node:
    below, above = variates.uniform()
    return where(below < 0.5, low + (high - low) * below, high - (high - low) * above)


ValueIf = Callable[[Node], Node]


def _lean_gamma(value_if: ValueIf, shape: Node, scale: Node) -> Node:
    """A chord, not a slope: V may be flat here and still reward a long jump."""
    spread = apply("sqrt", shape)
    low, high = at_least(shape - 1.5 * spread, 0.3 * shape), shape + 3 * spread
    return clipped((value_if(high * scale) - value_if(low * scale)) / (high - low), -20, 0.9)


def _lean_poisson(value_if: ValueIf, mean: Node) -> Node:
    spread = apply("sqrt", mean)
    low, high = floor(at_least(mean - spread, 0)), floor(mean + 2 * spread + 1)
    return clipped((value_if(high) - value_if(low)) / (high - low), -3, at_least(1 - log(mean), 1))


def _normal_density(value: Node, mean: Node, sd: Node) -> Node:
    standard = (value - mean) / sd
    return where(sd, -0.5 * standard * standard - log(sd), where(value - mean, _IMPOSSIBLE, 0))


def _weibull_density(value: Node, shape: Node, scale: Node) -> Node:
    power = shape * log(value / scale)
    return log(shape) + power - exp(power)


def _student_density(value: Node, df: Node) -> Node:
    half = 0.5 * (df + 1)
    return _lgamma(half) - _lgamma(0.5 * df) - 0.5 * log(df) - half * log(1 + value * value / df)


def _poisson(variates: Variates, mean: Node) -> Node:
    return variates.count(where((mean >= 0) & (mean <= LARGEST_POISSON_MEAN), mean, 0))


def _both_positive(first: Node, second: Node) -> Node:
    return (first > 0) & (second > 0)


def _keeps_spread(_: Node, tilted: Node, __: Node, original: Node) -> Node:
    return (tilted > 0) | (original <= 0)


LAWS = {
    "normal": NoiseLaw(
        lambda variates, mean, sd: mean + sd * variates.normal(steerable=True),
        _normal_density,
        lambda _, sd: sd >= 0,
        "an sd of 0 or more",
        lambda mean, _: mean,
        _keeps_spread,
        support=lambda *_: (-math.inf, math.inf),
    ),
    "lognormal": NoiseLaw(
        lambda variates, mu, sigma: exp(mu + sigma * variates.normal()),
        lambda value, mu, sigma: _normal_density(log(value), mu, sigma),
        lambda _, sigma: sigma >= 0,
        "a sigma of 0 or more",
        lambda mu, _: exp(mu),
        _keeps_spread,
    ),
    "exponential": NoiseLaw(
        lambda variates, rate: variates.exponential(steerable=True) * (1 / rate),
        lambda value, rate: log(rate) - rate * value,
        lambda rate: rate > 0,
        "a rate above 0",
        lambda rate: 1 / rate,
        lean=lambda value_if, rate: _lean_gamma(value_if, ONE, 1 / rate),
    ),
    "uniform": NoiseLaw(
        _uniform,
        lambda value, low, high: where((low <= value) & (value <= high), -log(high - low), _IMPOSSIBLE),
        lambda low, high: low <= high,
        "low no greater than high",
        lambda low, high: 0.5 * (low + high),
        lambda wider_low, wider_high, low, high: (wider_low <= low) & (wider_high >= high),
        support=lambda low, high: (low, high),
    ),
    "bernoulli": NoiseLaw(
        lambda variates, chance: variates.coin(chance),
        lambda value, chance: log(where(value, chance, 1 - chance)),
        lambda chance: (chance >= 0) & (chance <= 1),
        "a p between 0 and 1",
        lambda chance: chance > 0.5,
        lambda tilted, chance: ((tilted > 0) | (chance <= 0)) & ((tilted < 1) | (chance >= 1)),
        lambda value_if, _: clipped(value_if(ONE) - value_if(ZERO), -30, 60),
        support=lambda chance: (chance >= 1, chance > 0),
        counts=True,
    ),
    "weibull": NoiseLaw(
        lambda variates, shape, scale: scale * exp(log(variates.exponential()) / shape),
        _weibull_density,
        _both_positive,
        "a shape and a scale above 0",
        lambda _, scale: scale,
    ),
    "pareto": NoiseLaw(
        lambda variates, shape, minimum: minimum * exp(variates.exponential() * (1 / shape)),
        lambda value, shape, minimum: where(
            value >= minimum, log(shape) + shape * log(minimum / value), _IMPOSSIBLE
        ),
        _both_positive,
        "a shape and a minimum above 0",
        lambda _, minimum: minimum,
        lambda _, lower, __, minimum: lower <= minimum,
        support=lambda _, minimum: (minimum, math.inf),
    ),
    "gamma": NoiseLaw(
        lambda variates, shape, scale: scale * variates.gamma(shape),
        lambda value, shape, scale: shape * log(value / scale + 1e-300) - value / scale - _lgamma(shape),
        _both_positive,
        "a shape and a scale above 0",
        lambda shape, scale: shape * scale,
        lean=_lean_gamma,
    ),
    "poisson": NoiseLaw(
        _poisson,
        lambda value, mean: where(value, value * log(mean), 0) - mean,
        lambda mean: (mean >= 0) & (mean <= LARGEST_POISSON_MEAN),
        "a mean between 0 and 1e15",
        lambda mean: floor(mean + 0.5),
        lambda tilted, mean: (tilted > 0) | (mean <= 0),
        _lean_poisson,
        counts=True,
    ),
    "student_t": NoiseLaw(
        _student,
        _student_density,
        lambda df: df > 0,
        "df above 0",
        lambda _: ZERO,
        support=lambda _: (-math.inf, math.inf),
    ),
}
