"""Laws as lifetimes: the cumulative hazard H(age) = −log P(X > age), and its inverse.

Given its age, a timer ends at H⁻¹(H(age) + E), for a standard exponential E. Both keep their digits in either tail.
"""

from collections.abc import Callable
from dataclasses import dataclass

from rms_engine.expressions.calculus import ONE, at_least, at_most, exp, log, where
from rms_engine.expressions.tree import Node, Term, apply


@dataclass(frozen=True)
class Lifetime:
    """`hazard(age, *arguments)` and `age(hazard, *arguments)`. A law that is not `spread` out has no hazard to tilt."""

    hazard: Callable[..., Node]
    age: Callable[..., Node]
    spread: Callable[..., Node] = lambda *_: ONE


def _hazard_of(below: Node) -> Node:
    """From P(X ≤ x)."""
    return where(below < 1e-5, below * (1 + 0.5 * below), -log(1 - below))


def _below(hazard: Node) -> Node:
    return where(hazard < 1e-5, hazard * (1 - 0.5 * hazard), 1 - exp(-hazard))


def _normal_hazard(age: Node, mean: Node, sd: Node) -> Node:
    return -apply("log_ndtr", (mean - age) / sd)


def _normal_age(hazard: Node, mean: Node, sd: Node) -> Node:
    return mean - where(sd, sd * apply("ndtri_exp", -hazard), 0)


def _gamma_hazard(age: Node, shape: Node, scale: Term) -> Node:
    """Only one tail is worked out. The other is asked for at 0, where it takes no time."""
    x = age / scale
    is_young = x < shape
    lower, upper = apply("gammainc", shape, x * is_young), apply("gammaincc", shape, x * ~is_young)
    return where(is_young, _hazard_of(lower), -log(upper))


def _gamma_age(hazard: Node, shape: Node, scale: Term) -> Node:
    is_young = hazard < 1
    lower = apply("gammaincinv", shape, where(is_young, _below(hazard), 0))
    return where(is_young, lower, apply("gammainccinv", shape, where(is_young, 1, exp(-hazard)))) * scale


def _beta_hazard(age: Node, a: Node, b: Node) -> Node:
    is_young, rest = age * (a + b) < a, at_least(1 - age, 0)
    tail = apply("betainc", where(is_young, a, b), where(is_young, b, a), where(is_young, age, rest))
    return where(is_young, _hazard_of(tail), -log(tail))


def _beta_age(hazard: Node, a: Node, b: Node) -> Node:
    is_young = hazard < 1
    tail = where(is_young, _below(hazard), exp(-hazard))
    distance = apply("betaincinv", where(is_young, a, b), where(is_young, b, a), tail)
    return where(is_young, distance, 1 - distance)


def _gumbel_hazard(age: Node, location: Node, scale: Node) -> Node:
    depth = exp((location - age) / scale)
    return where(depth > 1, _hazard_of(exp(-depth)), -log(_below(depth)))


def _gumbel_age(hazard: Node, location: Node, scale: Node) -> Node:
    return location - scale * log(where(hazard < 1, -log(_below(hazard)), _hazard_of(exp(-hazard))))


LIFETIMES = {
    "exponential": Lifetime(lambda age, rate: rate * age, lambda hazard, rate: hazard / rate),
    "weibull": Lifetime(
        lambda age, shape, scale: exp(shape * log(age / scale)),
        lambda hazard, shape, scale: scale * exp(log(hazard) / shape),
    ),
    "pareto": Lifetime(
        lambda age, shape, minimum: shape * log(at_least(age / minimum, 1)),
        lambda hazard, shape, minimum: minimum * exp(hazard / shape),
    ),
    "uniform": Lifetime(
        lambda age, low, high: _hazard_of(at_most(at_least((age - low) / (high - low), 0), 1)),
        lambda hazard, low, high: low + (high - low) * _below(hazard),
        lambda low, high: high > low,
    ),
    "normal": Lifetime(_normal_hazard, _normal_age, lambda _, sd: sd > 0),
    "lognormal": Lifetime(
        lambda age, mu, sigma: _normal_hazard(log(age), mu, sigma),
        lambda hazard, mu, sigma: exp(_normal_age(hazard, mu, sigma)),
        lambda _, sigma: sigma > 0,
    ),
    "gamma": Lifetime(_gamma_hazard, _gamma_age),
    "chi_square": Lifetime(
        lambda age, df: _gamma_hazard(age, 0.5 * df, 2), lambda hazard, df: _gamma_age(hazard, 0.5 * df, 2)
    ),
    "beta": Lifetime(_beta_hazard, _beta_age),
    "gumbel": Lifetime(_gumbel_hazard, _gumbel_age),
}
