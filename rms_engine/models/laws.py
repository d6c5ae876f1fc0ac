"""The laws that a job can draw from: how to draw from each, its density, and what its arguments must satisfy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    all_of,
    at_least,
    clipped,
    equal,
    exp,
    floor,
    log,
    lookup,
    place_of_largest,
    total,
    where,
)
from rms_engine.expressions.tree import Node, Number, Term, apply
from rms_engine.models.variates import LARGEST_POISSON_MEAN, Variates
from rms_engine.native.program import Uniform

_IMPOSSIBLE = -math.inf


@dataclass(frozen=True)
class NoiseLaw:
    """`covers(*tilted, *original)` holds when the tilted law can give all that the original can.

    `lean(value_if, *arguments)` is what to steer the law by, given V after any draw.
    `support(*arguments)` is the least and the greatest draw.
    """

    draw: Callable[..., Node]
    log_density: Callable[..., Node]
    is_valid: Callable[..., Node]
    needs: str
    typical: Callable[..., Node]
    covers: Callable[..., Node] = lambda *_: ONE
    lean: Callable[..., Node] | None = None
    support: Callable[..., tuple[Term, Term]] = lambda *_: (0, math.inf)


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


def _gumbel(variates: Variates, location: Node, scale: Node) -> Node:
    below, above = variates.uniform()
    return location - scale * log(where(above < 1e-5, above * (1 + 0.5 * above), -log(below)))


def _gumbel_density(value: Node, location: Node, scale: Node) -> Node:
    standard = (value - location) / scale
    return -standard - exp(-standard) - log(scale)


def _beta(variates: Variates, a: Node, b: Node) -> Node:
    """Under tiny shapes both gamma draws can underflow. One then dwarfs the other, with the chance of its share."""
    first, second = (variates.gamma(shape, steerable=False) for shape in (a, b))
    return where(first + second > 0, first / (first + second), Uniform() * (a + b) < a)


def _beta_density(value: Node, a: Node, b: Node) -> Node:
    powers = a * log(value + 1e-300) + b * log(1 - value + 1e-300)
    return powers + _lgamma(a + b) - _lgamma(a) - _lgamma(b)


def _binomial_density(value: Node, trials: Node, chance: Node) -> Node:
    rest = trials - value
    ways = _lgamma(trials + 1) - _lgamma(rest + 1)
    powers = where(value, value * log(chance), 0) + where(rest, rest * apply("log1p", -chance), 0)
    return where(rest >= 0, ways + powers, _IMPOSSIBLE)


def _lean_binomial(value_if: ValueIf, trials: Node, chance: Node) -> Node:
    """The chord of V over a standard deviation or two, for the normal that the count is made from."""
    mean, spread = trials * chance, apply("sqrt", trials * chance * (1 - chance))
    low, high = floor(at_least(mean - spread, 0)), floor(clipped(mean + 2 * spread + 1, 0, trials))
    return clipped((value_if(high) - value_if(low)) * spread / (high - low), -4, 4)


def _binomial_covers(tilted_trials: Node, tilted: Node, trials: Node, chance: Node) -> Node:
    return (tilted_trials >= trials) & _coin_covers(tilted, chance)


def _coin_covers(tilted: Node, chance: Node) -> Node:
    return ((tilted > 0) | (chance <= 0)) & ((tilted < 1) | (chance >= 1))


def _mean_wait(chance: Node) -> Node:
    """Of the exponential whose whole part is a geometric count."""
    return -1 / apply("log1p", -chance)


def _categorical(variates: Variates, *weights: Node) -> Node:
    """A coin for each outcome against all later ones. It asks for the rarer side, whose chance has all its digits."""
    later = list(accumulate(reversed(weights)))[::-1]
    chosen: Node = Number(len(weights))
    for place in reversed(range(len(weights) - 1)):
        is_likely = weights[place] > later[place + 1]
        rarer = where(
            later[place] > 0, where(is_likely, later[place + 1], weights[place]) / later[place], ZERO
        )
        chosen = where(equal(variates.coin(rarer, steerable=False), is_likely), chosen, place + 1)
    return chosen


def _categorical_density(value: Node, *weights: Node) -> Node:
    return log(lookup((value > place for place in range(1, len(weights))), weights) / total(weights))


def _categorical_covers(*weights: Node) -> Node:
    half = len(weights) // 2
    return all_of(
        (tilted > 0) | (own <= 0) for tilted, own in zip(weights[:half], weights[half:], strict=True)
    )


def _first_possible(weights: Sequence[Node]) -> Node:
    return place_of_largest(weight > 0 for weight in weights) + 1


def _half(value: Node) -> Node:
    """A number stays one, since only a gamma draw of a known shape can be made from a normal."""
    return Number(value.value / 2) if isinstance(value, Number) else 0.5 * value


def _gamma_density(value: Node, shape: Node, scale: Term) -> Node:
    return shape * log(value / scale + 1e-300) - value / scale - _lgamma(shape)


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
        support=lambda mean, sd: (where(sd, -math.inf, mean), where(sd, math.inf, mean)),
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
        _coin_covers,
        lambda value_if, _: clipped(value_if(ONE) - value_if(ZERO), -30, 60),
        support=lambda chance: (chance >= 1, chance > 0),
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
        _gamma_density,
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
        support=lambda mean: (0, where(mean > 0, math.inf, 0)),
    ),
    "student_t": NoiseLaw(
        _student,
        _student_density,
        lambda df: df > 0,
        "df above 0",
        lambda _: ZERO,
        support=lambda _: (-math.inf, math.inf),
    ),
    "binomial": NoiseLaw(
        lambda variates, trials, chance: apply(
            "binomial_quantile", trials, chance, variates.normal(steerable=True)
        ),
        _binomial_density,
        lambda trials, chance: (trials >= 0) & equal(trials, floor(trials)) & (chance >= 0) & (chance <= 1),
        "a whole n of 0 or more, and a p between 0 and 1",
        lambda trials, chance: floor(trials * chance + 0.5),
        _binomial_covers,
        _lean_binomial,
        support=lambda trials, chance: (where(chance >= 1, trials, 0), where(chance > 0, trials, 0)),
    ),
    "geometric": NoiseLaw(
        lambda variates, chance: floor(variates.exponential(steerable=True) * _mean_wait(chance)),
        lambda value, chance: log(chance) + where(value, value * apply("log1p", -chance), 0),
        lambda chance: (chance > 0) & (chance <= 1),
        "a p above 0 and at most 1",
        lambda chance: floor(_mean_wait(chance)),
        lambda tilted, chance: (tilted < 1) | (chance >= 1),
        lambda value_if, chance: _lean_gamma(value_if, ONE, _mean_wait(chance)),
        support=lambda chance: (0, where(chance < 1, math.inf, 0)),
    ),
    "gumbel": NoiseLaw(
        _gumbel,
        _gumbel_density,
        lambda _, scale: scale > 0,
        "a scale above 0",
        lambda location, _: location,
        support=lambda *_: (-math.inf, math.inf),
    ),
    "beta": NoiseLaw(
        _beta,
        _beta_density,
        _both_positive,
        "a and b above 0",
        lambda a, b: a / (a + b),
        support=lambda *_: (0, 1),
    ),
    "chi_square": NoiseLaw(
        lambda variates, df: 2 * variates.gamma(_half(df)),
        lambda value, df: _gamma_density(value, 0.5 * df, 2),
        lambda df: df > 0,
        "df above 0",
        lambda df: df,
        lean=lambda value_if, df: _lean_gamma(value_if, 0.5 * df, Number(2.0)),
    ),
    "categorical": NoiseLaw(
        _categorical,
        _categorical_density,
        lambda *weights: all_of(weight >= 0 for weight in weights) & (total(weights) > 0),
        "weights of 0 or more, which are not all 0",
        lambda *weights: place_of_largest(weights) + 1,
        _categorical_covers,
        support=lambda *weights: (
            _first_possible(weights),
            len(weights) + 1 - _first_possible(weights[::-1]),
        ),
    ),
}
