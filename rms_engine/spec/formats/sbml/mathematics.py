"""SBML's subset of MathML, as trees."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NoReturn

from rms_engine.expressions.tree import Node, is_operation
from rms_engine.spec.formats.functions import TRIGONOMETRIC, logarithm, trigonometric, truncated
from rms_engine.spec.formats.sbml.document import Described
from rms_engine.spec.formats.source import SOURCE
from rms_engine.spec.formats.terms import OPPOSITE, Terms, value_of
from rms_engine.wording import quoted

Math = Sequence[Sequence[Any]]
Meaning = Callable[[str], Node | None]

_RELATIONS = {"eq": "eq", "neq": "ne", "lt": "lt", "leq": "le", "gt": "gt", "geq": "ge"}
_UNARY = {"abs": "abs", "ceiling": "ceil", "floor": "floor", "exp": "exp", "ln": "log"}
_BINARY = {"minus": "sub", "divide": "div", "power": "pow"}
_NO_HISTORY = {
    "delay": "uses delay(), a value from the past. Model the delay as a chain of reactions, or as an event's delay.",
    "rate_of": "uses rateOf(), and counts have no derivative. Write out the rate that is meant.",
    "factorial": "takes the factorial of something that varies. Write it as a product, as in X*(X - 1).",
}


class Mathematics:
    """`now` is what the symbol of time stands for."""

    def __init__(self, make: Terms, functions: Sequence[Described], now: Node) -> None:
        self._make, self._now = make, now
        self._functions = {each["id"]: each for each in functions}
        self._calling: list[str] = []

    def tree(self, steps: Math | None, meaning: Meaning, place: str) -> Node:
        """`place` names the element, to begin a sentence with."""
        if not steps:
            SOURCE.refuse(f"{place} has no <math>. Give it one, or remove it.")
        self._make.spend(len(steps))
        stack: list[Node] = []
        for operation, detail in steps:
            if operation == "number":
                stack.append(self._make.number(detail))
            elif operation == "name":
                stack.append(
                    meaning(detail) or _refuse(place, f"uses {quoted(str(detail))}, which is not declared.")
                )
            else:
                first = len(stack) - (detail[1] if operation == "call" else detail)
                operands = stack[first:]
                node = (
                    self._call(detail[0], operands, place)
                    if operation == "call"
                    else self._applied(operation, operands)
                )
                unknown = f"uses {operation} with {len(operands)} operands, which is not read. Write it in other terms."
                stack[first:] = [node or _refuse(place, _NO_HISTORY.get(operation, unknown))]
        return stack[0]

    def truth(self, node: Node) -> Node:
        return node if is_operation(node, *OPPOSITE, "and", "or", "not") else self._make("ne", node, 0)

    def _call(self, name: str, operands: list[Node], place: str) -> Node:
        function = self._functions.get(name)
        if function is None or len(function["arguments"]) != len(operands):
            _refuse(
                place, f"calls {quoted(str(name))} with {len(operands)} arguments. Declare such a function."
            )
        if name in self._calling:
            _refuse(f"The function {quoted(name)}", "calls itself, which SBML forbids. Write it out.")
        self._calling.append(name)
        bound: Mapping[str, Node] = dict(zip(function["arguments"], operands, strict=True))
        node = self.tree(function["body"], bound.get, f"The function {quoted(name)}")
        self._calling.pop()
        return node

    def _applied(self, operation: str, operands: list[Node]) -> Node | None:
        make = self._make
        match operation, operands:
            case "time", []:
                return self._now
            case "true" | "false", []:
                return make.number(operation == "true")
            case "plus", _:
                return make.sum(operands)
            case "times", _:
                return make.product(operands)
            case "minus", [x]:
                return make("neg", x)
            case _, [x, y] if operation in _BINARY:
                return make(_BINARY[operation], x, y)
            case _, [x] if operation in _UNARY:
                return make(_UNARY[operation], x)
            case _, [_, _, *_] if operation in _RELATIONS:
                return make.all(make(_RELATIONS[operation], *pair) for pair in pairwise(operands))
            case "min" | "max", [_, *_]:
                return reduce(lambda x, y: make(operation, x, y), operands)
            case "and" | "or" | "xor" | "not" | "implies" | "piecewise", _:
                return self._logical(operation, operands)
            case "root", [*degree, x] if len(degree) < 2:
                is_square = not degree or degree[0] is make.number(2)
                return make("sqrt", x) if is_square else make("pow", x, make("div", 1, degree[0]))
            case "log", [*base, x] if len(base) < 2:
                return logarithm(make, x, base[0] if base else make.number(10))
            case "quotient" | "rem", [x, y]:
                whole = truncated(make, make("div", x, y))
                return whole if operation == "quotient" else make("sub", x, make("mul", whole, y))
            case "factorial", [x] if value_of(x) in range(171):
                return make.number(float(math.factorial(int(value_of(x) or 0))))
            case _, [x] if (name := operation.replace("arc", "a")) in TRIGONOMETRIC:
                return trigonometric(make, name, x)
        return None

    def _logical(self, operation: str, operands: list[Node]) -> Node | None:
        make = self._make
        if operation == "piecewise":
            found = operands[-1] if len(operands) % 2 else make.number(math.nan)
            for value, condition in reversed(list(zip(operands[::2], operands[1::2], strict=False))):
                found = make("if", self.truth(condition), value, found)
            return found
        match operation, list(map(self.truth, operands)):
            case "and", truths:
                return make.all(truths)
            case "or", truths:
                return make.any(truths)
            case "xor", truths:
                return reduce(lambda x, y: make("ne", x, y), truths, make.false)
            case "not", [x]:
                return make("not", x)
            case "implies", [x, y]:
                return make("or", make("not", x), y)
        return None


def _refuse(place: str, fault: str) -> NoReturn:
    SOURCE.refuse(f"{place} {fault}")
