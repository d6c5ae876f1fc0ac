"""The expression language in plain Python, and random expressions in it.

An expression is a name, a number, or a tuple of an operator and its operands.
"""

import math
import operator
from itertools import pairwise

from hypothesis import strategies as st

NAN, INF = math.nan, math.inf


def _divide(x, y):
    if y == 0:
        return NAN if x == 0 or math.isnan(x) else math.copysign(INF, x) * math.copysign(1, y)
    return x / y


def _power(x, y):
    is_odd = math.isfinite(y) and y % 2 == 1
    try:
        return math.pow(x, y)
    except (OverflowError, ValueError):
        if x < 0 and y % 1:
            return NAN
        return math.copysign(INF, x) if is_odd else INF


def is_left_open(name, operands):
    """Minus infinity to a fractional power is infinite by C's `pow`, and NaN by way of a square root."""
    return name in ("^", "**") and operands[0] == -INF and operands[1] % 1 > 0


def _total(function):
    """Where Python raises, IEEE arithmetic gives NaN or infinity."""

    def total(*arguments):
        try:
            return float(function(*arguments))
        except OverflowError:
            return math.copysign(INF, arguments[0])
        except (ValueError, ZeroDivisionError):
            return NAN

    return total


def _passing_nan(choose):
    return lambda *values: NAN if any(map(math.isnan, values)) else choose(values)


COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
MEANINGS = {
    **COMPARISONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": lambda x, y: _total(operator.mod)(x, y) if math.isfinite(y) else NAN,
    **dict.fromkeys(("^", "**"), _power),
    **dict.fromkeys(("and", "&&"), lambda x, y: x != 0 and y != 0),
    **dict.fromkeys(("or", "||"), lambda x, y: x != 0 or y != 0),
    **dict.fromkeys(("not", "!"), lambda x: x == 0),
    "negative": operator.neg,
    "between": lambda *values: all(x <= y for x, y in pairwise(values)),
    "if": lambda condition, x, y: x if condition != 0 else y,
    "min": _passing_nan(min),
    "max": _passing_nan(max),
    "abs": abs,
    "sign": lambda x: x if x == 0 or math.isnan(x) else math.copysign(1, x),
    "floor": lambda x: math.copysign(_total(math.floor)(x), x),
    "ceil": lambda x: math.copysign(_total(math.ceil)(x), x),
    "log": lambda x: -INF if x == 0 else _total(math.log)(x),
    "log10": lambda x: -INF if x == 0 else _total(math.log10)(x),
    **{name: _total(getattr(math, name)) for name in ("sqrt", "exp", "sin", "cos", "tan", "tanh")},
}
_BINDINGS = {
    **dict.fromkeys(("or", "||"), 1),
    **dict.fromkeys(("and", "&&"), 2),
    **dict.fromkeys(("not", "!"), 3),
    **dict.fromkeys((*COMPARISONS, "between"), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "%"), 6),
    "negative": 7,
    **dict.fromkeys(("^", "**"), 8),
}
_TIGHTEST = 9
_PREFIXES = {"negative": "-", "not": "not ", "!": "!"}


def arity(name):
    if name in ("if", "between"):
        return 3
    return 2 if name in ("min", "max") or (name in _BINDINGS and name not in _PREFIXES) else 1


def evaluate(expression, values):
    if isinstance(expression, tuple):
        name, *operands = expression
        return float(MEANINGS[name](*(evaluate(operand, values) for operand in operands)))
    return values[expression] if isinstance(expression, str) else float(expression)


def text(expression, least_binding=0):
    """With no more brackets than the operators' bindings call for."""
    if not isinstance(expression, tuple):
        return str(expression)
    name, *operands = expression
    binding = _BINDINGS.get(name, _TIGHTEST)
    if binding == _TIGHTEST:
        return f"{name}({', '.join(map(text, operands))})"
    if name in _PREFIXES:
        # `!x < 1` reads one way in C and another in Python.
        written = _PREFIXES[name] + text(operands[0], _TIGHTEST if name == "!" else binding)
        binding = 0 if name == "!" else binding
    elif name == "between" or name in COMPARISONS:
        written = f" {name.replace('between', '<=')} ".join(text(each, binding + 1) for each in operands)
    else:
        left, right = (binding + 1, binding) if name in ("^", "**") else (binding, binding + 1)
        written = f"{text(operands[0], left)} {name} {text(operands[1], right)}"
    return f"({written})" if binding < least_binding else written


def parts(expression):
    """The expression and all that it is made of."""
    yield expression
    if isinstance(expression, tuple):
        for operand in expression[1:]:
            yield from parts(operand)


def expressions(leaves, names=tuple(MEANINGS), size=8):
    def joined(operands):
        return st.sampled_from(names).flatmap(
            lambda name: st.tuples(st.just(name), *[operands] * arity(name))
        )

    return joined(st.recursive(st.sampled_from(leaves), joined, max_leaves=size))
