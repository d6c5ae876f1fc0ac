"""Works out the expressions whose value is known before anything is simulated."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

from rms_engine.expressions.tree import Apply, Node, Number, Parameter, walk

_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "mod", "neg", "abs")},
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "pow", "floor", "ceil")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "tanh")},
    "div": operator.truediv,
    "min": lambda a, b: b if math.isnan(b) else min(a, b),
    "max": lambda a, b: b if math.isnan(b) else max(a, b),
    "sign": lambda a: a if math.isnan(a) else (a > 0) - (a < 0),
    "not": operator.not_,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "if": lambda condition, a, b: a if condition else b,
}


def constant_values(roots: Sequence[Node], parameters: Mapping[str, float]) -> list[float | None]:
    """Each root's value: None if it depends on more than the parameters, NaN if its arithmetic fails."""
    values: dict[Node, float] = {}
    for node in walk(roots):
        if isinstance(node, Number):
            values[node] = node.value
        elif isinstance(node, Parameter):
            values[node] = parameters[node.name]
        elif isinstance(node, Apply) and all(argument in values for argument in node.arguments):
            try:
                values[node] = float(_OPERATIONS[node.operation](*(values[a] for a in node.arguments)))
            except (ArithmeticError, ValueError):
                values[node] = math.nan
    return [values.get(root) for root in roots]
