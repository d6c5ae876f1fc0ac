"""The noise laws of a chain: how to draw from each, its density, and what its arguments must satisfy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rms_engine.expressions.calculus import ONE, exp, log, where
from rms_engine.expressions.tree import Node, apply
from rms_engine.models.variates import Variates
from rms_engine.native.program import Uniform

_IMPOSSIBLE = -math.inf
_LARGEST_POISSON_MEAN = 1e15


@dataclass(frozen=True)
class NoiseLaw:
    """`covers(*tilted, *original)` holds when the tilted law can give all that the original can."""

    draw: Callable[..., Node]
    log_density: Callable[..., Node]
    is_valid: Callable[..., Node]
    needs: str
    covers: Callable[..., Node] = lambda *_: ONE


def _lgamma(value: Node) -> Node:
    return apply("lgamma", value)


def _standard_gamma(shape: Node) -> Node:
    # NumPy's sampler would loop for ever on NaN. The unused draw marks each call as a new one.
    return apply("gamma", where((shape > 0) & (shape < math.inf), shape, 1), Uniform())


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
    return variates.count(where((mean >= 0) & (mean <= _LARGEST_POISSON_MEAN), mean, 0))


def _both_positive(first: Node, second: Node) -> Node:
    return (first > 0) & (second > 0)


def _keeps_spread(_: Node, tilted: Node, __: Node, original: Node) -> Node:
    return (tilted > 0) | (original <= 0)


LAWS = {
    "normal": NoiseLaw(
        lambda variates, mean, sd: mean + sd * variates.gaussian(),
        _normal_density,
        lambda _, sd: sd >= 0,
        "an sd of 0 or more",
        _keeps_spread,
    ),
    "lognormal": NoiseLaw(
        lambda variates, mu, sigma: exp(mu + sigma * variates.normal()),
        lambda value, mu, sigma: _normal_density(log(value), mu, sigma),
        lambda _, sigma: sigma >= 0,
        "a sigma of 0 or more",
        _keeps_spread,
    ),
    "exponential": NoiseLaw(
        lambda variates, rate: variates.heated(log(variates.uniform())) * (-1 / rate),
        lambda value, rate: log(rate) - rate * value,
        lambda rate: rate > 0,
        "a rate above 0",
    ),
    "uniform": NoiseLaw(
        lambda variates, low, high: low + (high - low) * variates.uniform(),
        lambda value, low, high: where((low <= value) & (value <= high), -log(high - low), _IMPOSSIBLE),
        lambda low, high: low <= high,
        "low no greater than high",
        lambda wider_low, wider_high, low, high: (wider_low <= low) & (wider_high >= high),
    ),
    "bernoulli": NoiseLaw(
        lambda variates, chance: variates.coin(chance),
        lambda value, chance: log(where(value, chance, 1 - chance)),
        lambda chance: (chance >= 0) & (chance <= 1),
        "a p between 0 and 1",
        lambda tilted, chance: ((tilted > 0) | (chance <= 0)) & ((tilted < 1) | (chance >= 1)),
    ),
    "weibull": NoiseLaw(
        lambda variates, shape, scale: scale * exp(log(-log(variates.uniform())) / shape),
        _weibull_density,
        _both_positive,
        "a shape and a scale above 0",
    ),
    "pareto": NoiseLaw(
        lambda variates, shape, minimum: minimum * exp(log(variates.uniform()) * (-1 / shape)),
        lambda value, shape, minimum: where(
            value >= minimum, log(shape) + shape * log(minimum / value), _IMPOSSIBLE
        ),
        _both_positive,
        "a shape and a minimum above 0",
        lambda _, lower, __, minimum: lower <= minimum,
    ),
    "gamma": NoiseLaw(
        lambda _, shape, scale: scale * _standard_gamma(shape),
        lambda value, shape, scale: shape * log(value / scale + 1e-300) - value / scale - _lgamma(shape),
        _both_positive,
        "a shape and a scale above 0",
    ),
    "poisson": NoiseLaw(
        _poisson,
        lambda value, mean: where(value, value * log(mean), 0) - mean,
        lambda mean: (mean >= 0) & (mean <= _LARGEST_POISSON_MEAN),
        "a mean between 0 and 1e15",
        lambda tilted, mean: (tilted > 0) | (mean <= 0),
    ),
    "student_t": NoiseLaw(
        lambda variates, df: variates.normal() * apply("sqrt", 0.5 * df / _standard_gamma(0.5 * df)),
        _student_density,
        lambda df: df > 0,
        "df above 0",
    ),
}
