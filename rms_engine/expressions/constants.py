"""Works out the expressions whose value is known before anything is simulated.

The arithmetic is that of fractions, rounded once at the end: in floats 0.07*400 exceeds 28, and a threshold
written so would act as 29. What is no fraction, or too long a one, goes on as a float.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from rms_engine.expressions.operations import MOST_BITS, OPERATIONS, bits
from rms_engine.expressions.tree import Apply, Node, Number, Parameter, walk

_SIMPLE = 10**11  # numerator times denominator; few floats lie by chance on a fraction as simple as this


@lru_cache(maxsize=4096)
def fraction_meant(value: float) -> Fraction | None:
    """The decimal of up to 15 digits, or the simple fraction such as 1/3, that this float stands for."""
    if not math.isfinite(value):
        return None
    if float(short := f"{value:.11g}") == value:
        return Fraction(short)
    if simple := _simple_fraction(value):
        return simple
    if float(long := f"{value:.15g}") == value:
        return Fraction(long)
    return Fraction(value) if value % 1 == 0 and abs(value) <= 2**53 else None


def _simple_fraction(value: float) -> Fraction | None:
    """Tries the convergents of the continued fraction."""
    above, below = value.as_integer_ratio()
    top, bottom, last_top, last_bottom = 1, 0, 0, 1
    while below:
        whole, rest = divmod(above, below)
        above, below = below, rest
        top, bottom, last_top, last_bottom = whole * top + last_top, whole * bottom + last_bottom, top, bottom
        if abs(top) * bottom > _SIMPLE:
            break
        if top / bottom == value:
            return Fraction(top, bottom)
    return None


@dataclass(frozen=True, slots=True)
class Constant:
    """`unrounded` is the result of exact arithmetic, of which `value` is the nearest float."""

    value: float
    unrounded: Fraction | None = None

    @property
    def exact(self) -> Fraction | None:
        return fraction_meant(self.value) if self.unrounded is None else self.unrounded


def fold(name: str, arguments: Sequence[Constant]) -> Constant | None:
    """None for a random draw. Where arithmetic fails, the value is infinite or NaN, as in a kernel."""
    operation = OPERATIONS[name]
    if operation.fold is None:
        return None
    exact = _exactly(name, arguments)
    if exact:
        try:
            return Constant(float(exact), exact)
        except OverflowError:
            return Constant(math.inf if exact > 0 else -math.inf, exact)
    with np.errstate(all="ignore"):
        value = float(operation.fold(*(np.float64(argument.value) for argument in arguments)))
    # Only the float knows the sign of a zero.
    return Constant(value if exact is None or value == 0 else 0.0, exact)


def _exactly(name: str, arguments: Sequence[Constant]) -> Fraction | None:
    rule = OPERATIONS[name].exact
    if rule is None:
        return None
    fractions = []
    for argument in arguments:
        if (fraction := argument.exact) is None:
            return None
        fractions.append(fraction)
    try:
        result = rule(*fractions)
    except ZeroDivisionError:
        return None
    if result is None:
        return None
    exact = result if isinstance(result, Fraction) else Fraction(int(result))
    return exact if bits(exact) <= MOST_BITS else None


def constants_in(roots: Iterable[Node], parameters: Mapping[str, float]) -> dict[Node, Constant]:
    """Every node under the roots that depends on no more than the parameters."""
    known: dict[Node, Constant] = {}
    for node in walk(roots):
        if isinstance(node, Number):
            known[node] = Constant(float(node.value))
        elif isinstance(node, Parameter):
            known[node] = Constant(float(parameters[node.name]))
        elif (
            isinstance(node, Apply)
            and all(argument in known for argument in node.arguments)
            and (folded := fold(node.operation, [known[argument] for argument in node.arguments]))
        ):
            known[node] = folded
    return known


def constant_values(roots: Sequence[Node], parameters: Mapping[str, float]) -> list[float | None]:
    """Each root's value, or None if it depends on more than the parameters."""
    known = constants_in(roots, parameters)
    return [known[root].value if root in known else None for root in roots]
