"""Every operation that a tree may hold, and all that is known of it short of its machine code."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from scipy import special

from rms_engine.expressions.tree import Node, apply

PLAIN_WORK = 0.035
MOST_BITS = 1200
"""Of an exact numerator or denominator: room for any float's range, and little enough to be quick."""

Exact = Callable[..., Fraction | int | None]
Slope = Callable[..., tuple[Node | None, ...]]


@dataclass(frozen=True)
class Operation:
    """`written` is how users write it, and None for the engine's own.

    `fold` works on NumPy floats, and a random draw has none. `exact` works on fractions, and gives None where
    the result is not one. `slope(adjoint, result, *arguments)` gives each argument's share of the adjoint;
    conditions and step functions have none. `work` is rough nanoseconds for one walker in a kernel.
    One that `is_borrowed` is called from a library, for one walker at a time.
    """

    arity: int
    written: Literal["operator", "function"] | None
    fold: Callable[..., Any] | None
    exact: Exact | None = None
    slope: Slope | None = None
    work: float = PLAIN_WORK
    is_borrowed: bool = False


def bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _root(number: Fraction, degree: int) -> Fraction | None:
    if degree == 1:
        return number
    if number < 0 or degree > 64 or bits(number) > 1000:
        return None
    root = Fraction(*(round(part ** (1 / degree)) for part in number.as_integer_ratio()))
    return root if root**degree == number else None


def _power(base: Fraction, exponent: Fraction) -> Fraction | None:
    root = _root(base, exponent.denominator)
    if root is None or abs(exponent.numerator) * max(1, bits(root) - 1) > MOST_BITS:
        return None
    return root**exponent.numerator


def _chain(derivative: Callable[[Node, Node], Node]) -> Slope:
    """For a function of one argument, from its derivative in terms of that and the result."""
    return lambda adjoint, y, x: (adjoint * derivative(x, y),)


def _split(adjoint: Node, first: Node) -> tuple[Node, Node]:
    return apply("if", first, adjoint, 0.0), apply("if", first, 0.0, adjoint)


def _slope_of_extreme(adjoint: Node, result: Node, first: Node, _: Node) -> tuple[Node, Node]:
    return _split(adjoint, apply("eq", result, first))


def _slope_of_power(adjoint: Node, result: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    return adjoint * exponent * apply("pow", base, exponent - 1), adjoint * result * apply("log", base)


def _slope_of_remainder(adjoint: Node, _: Node, x: Node, divisor: Node) -> tuple[Node, Node]:
    return adjoint, -adjoint * apply("floor", x / divisor)


def _slope_of_angle(adjoint: Node, _: Node, y: Node, x: Node) -> tuple[Node, Node]:
    per_square = adjoint / (x * x + y * y)
    return x * per_square, -y * per_square


def _bell(x: Node) -> Node:
    return apply("exp", -0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


def _borrowed(fold: Callable[..., Any], derivative: Callable[[Node, Node], Node]) -> Operation:
    return Operation(1, "function", fold, None, _chain(derivative), 15.0, is_borrowed=True)


def _special(arity: int, fold: Callable[..., Any], work: float) -> Operation:
    return Operation(arity, None, fold, work=work, is_borrowed=True)


OPERATIONS = {
    "add": Operation(2, "operator", np.add, operator.add, lambda d, *_: (d, d)),
    "sub": Operation(2, "operator", np.subtract, operator.sub, lambda d, *_: (d, -d)),
    "neg": Operation(1, "operator", np.negative, operator.neg, lambda d, *_: (-d,)),
    "mul": Operation(2, "operator", np.multiply, operator.mul, lambda d, _, a, b: (d * b, d * a)),
    "div": Operation(
        2, "operator", np.divide, operator.truediv, lambda d, y, _, b: (d / b, -d * y / b), 0.45
    ),
    "mod": Operation(2, "operator", np.mod, operator.mod, _slope_of_remainder, 0.45),
    "pow": Operation(2, "operator", np.power, _power, _slope_of_power, 20.0),
    "lt": Operation(2, "operator", np.less, operator.lt),
    "le": Operation(2, "operator", np.less_equal, operator.le),
    "gt": Operation(2, "operator", np.greater, operator.gt),
    "ge": Operation(2, "operator", np.greater_equal, operator.ge),
    "eq": Operation(2, "operator", np.equal, operator.eq),
    "ne": Operation(2, "operator", np.not_equal, operator.ne),
    "and": Operation(2, "operator", np.logical_and, lambda a, b: bool(a and b)),
    "or": Operation(2, "operator", np.logical_or, lambda a, b: bool(a or b)),
    "not": Operation(1, "operator", np.logical_not, operator.not_),
    "if": Operation(
        3, "function", np.where, lambda c, a, b: a if c else b, lambda d, _, c, *__: (None, *_split(d, c))
    ),
    "min": Operation(2, "function", np.minimum, min, _slope_of_extreme),
    "max": Operation(2, "function", np.maximum, max, _slope_of_extreme),
    "abs": Operation(1, "function", np.abs, abs, _chain(lambda x, _: apply("sign", x))),
    "sqrt": Operation(1, "function", np.sqrt, lambda x: _root(x, 2), _chain(lambda _, y: 0.5 / y), 0.45),
    "exp": Operation(1, "function", np.exp, None, _chain(lambda _, y: y), 0.8),
    "log": Operation(1, "function", np.log, None, _chain(lambda x, _: 1 / x), 0.8),
    "log10": Operation(1, "function", np.log10, None, _chain(lambda x, _: math.log10(math.e) / x), 20.0),
    "sin": Operation(1, "function", np.sin, None, _chain(lambda x, _: apply("cos", x)), 1.2),
    "cos": Operation(1, "function", np.cos, None, _chain(lambda x, _: -apply("sin", x)), 1.2),
    "tan": Operation(1, "function", np.tan, None, _chain(lambda _, y: 1 + y * y), 20.0),
    "tanh": Operation(1, "function", np.tanh, None, _chain(lambda _, y: 1 - y * y), 1.2),
    "floor": Operation(1, "function", np.floor, math.floor),
    "ceil": Operation(1, "function", np.ceil, math.ceil),
    "sign": Operation(1, "function", np.sign, lambda x: (x > 0) - (x < 0)),
    "log2": _borrowed(np.log2, lambda x, _: math.log2(math.e) / x),
    "log1p": _borrowed(np.log1p, lambda x, _: 1 / (1 + x)),
    "expm1": _borrowed(np.expm1, lambda _, y: y + 1),
    "sinh": _borrowed(np.sinh, lambda x, _: apply("cosh", x)),
    "cosh": _borrowed(np.cosh, lambda x, _: apply("sinh", x)),
    "asin": _borrowed(np.arcsin, lambda x, _: 1 / apply("sqrt", 1 - x * x)),
    "acos": _borrowed(np.arccos, lambda x, _: -1 / apply("sqrt", 1 - x * x)),
    "atan": _borrowed(np.arctan, lambda x, _: 1 / (1 + x * x)),
    "atan2": Operation(2, "function", np.arctan2, None, _slope_of_angle, 20.0, is_borrowed=True),
    "erf": _borrowed(special.erf, lambda x, _: math.sqrt(8) * _bell(math.sqrt(2) * x)),
    "normal_cdf": _borrowed(special.ndtr, lambda x, _: _bell(x)),
    "normal_quantile": _borrowed(special.ndtri, lambda _, y: 1 / _bell(y)),
    "log_ndtr": _special(1, special.log_ndtr, 40.0),
    "ndtri_exp": _special(1, special.ndtri_exp, 40.0),
    "gammainc": _special(2, special.gammainc, 100.0),
    "gammaincc": _special(2, special.gammaincc, 100.0),
    "gammaincinv": _special(2, special.gammaincinv, 300.0),
    "gammainccinv": _special(2, special.gammainccinv, 300.0),
    "betainc": _special(3, special.betainc, 200.0),
    "betaincinv": _special(3, special.betaincinv, 1000.0),
    "binomial_quantile": Operation(3, None, None, work=120.0, is_borrowed=True),
    "quick_exp": Operation(1, None, np.exp, None, _chain(lambda _, y: y), 0.45),
    "log_of_uniform": Operation(1, None, np.log, work=0.45),
    "lgamma": Operation(
        1, None, lambda x: math.lgamma(x) if 0 < x < 1e300 else math.nan, work=20.0, is_borrowed=True
    ),
    "gamma": Operation(1, None, None, work=20.0),
    "poisson": Operation(1, None, None, work=20.0),
}

SLOW_FUNCTIONS = frozenset(
    {"pow", "tan", "log10", *(name for name, each in OPERATIONS.items() if each.is_borrowed)}
)
"""Those that a library does, for one walker at a time."""
