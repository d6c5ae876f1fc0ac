"""The functions that SBML and JANI have and jobs lack, in terms of those that jobs have."""

from rms_engine.expressions.tree import Node
from rms_engine.spec.formats.terms import Terms

_PLAIN = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_RECIPROCAL = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}

TRIGONOMETRIC = (*_PLAIN, "asinh", "acosh", "atanh", *_RECIPROCAL, *(f"a{name}" for name in _RECIPROCAL))


def trigonometric(make: Terms, name: str, x: Node) -> Node:
    if name in _PLAIN:
        return make(name, x)
    if name in _RECIPROCAL:
        return make("div", 1, make(_RECIPROCAL[name], x))
    if name[1:] in _RECIPROCAL:
        return trigonometric(make, f"a{_RECIPROCAL[name[1:]]}", make("div", 1, x))
    if name == "atanh":
        return make("mul", 0.5, make("sub", make("log1p", x), make("log1p", make("neg", x))))
    root = make("sqrt", make("add" if name == "asinh" else "sub", make("mul", x, x), 1))
    if name == "acosh":
        return make("log", make("add", x, root))
    return make("mul", make("sign", x), make("log", make("add", make("abs", x), root)))


def truncated(make: Terms, x: Node) -> Node:
    return make("mul", make("sign", x), make("floor", make("abs", x)))


def logarithm(make: Terms, x: Node, base: Node) -> Node:
    """Bases 2 and 10 are exact at their powers, where a `floor` would show a rounding."""
    for number, name in ((2, "log2"), (10, "log10")):
        if base is make.number(number):
            return make(name, x)
    return make("div", make("log", x), make("log", base))
