"""Reduce a program to its shape, which decides the machine code, and its constants, which do not."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rms_engine.expressions.tree import Apply, Node, Number, walk
from rms_engine.native.program import (
    EachLane,
    Local,
    Normal,
    Picked,
    Repeat,
    Row,
    Statement,
    Tunable,
    Uniform,
)

Instruction = tuple[Any, ...]
"""An operation and its operands, which are mostly the positions of earlier instructions."""

Shape = tuple[tuple[Any, ...], ...]

_FOLDS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("tanh", "floor", "ceil", "sign", "add", "mod", "pow")},
    "quick_exp": np.exp,
    "neg": np.negative,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "lgamma": lambda x: math.lgamma(x) if 0 < x < 1e300 else math.nan,
}

# Rough nanoseconds for one walker. They size chunks and compare methods, where the clock must not be used.
_PLAIN_WORK = 0.035
_WORK = {
    **dict.fromkeys(("literal", "constant", "cell"), 0.0),
    **dict.fromkeys(("div", "sqrt", "mod", "uniform", "quick_exp", "log_of_uniform"), 0.45),
    **dict.fromkeys(("exp", "log"), 0.8),
    **dict.fromkeys(("normal", "sin", "cos", "tanh"), 1.2),
    **dict.fromkeys(("pow", "log10", "tan", "lgamma", "gamma", "poisson"), 20.0),
}
_LARGEST_UNROLLED_POWER = 64


@dataclass(frozen=True)
class Lowered:
    """`work` is for each call, and `step_work` for each of the caller's steps on top of it."""

    shape: Shape
    constants: list[float]
    work: float
    step_work: float


def lower(program: Sequence[Statement]) -> Lowered:
    lowering = _Lowering()
    with np.errstate(all="ignore"):
        shape, work = lowering.statements(program)
    return Lowered(shape, lowering.constants, work, lowering.step_work)


class _Lowering:
    def __init__(self) -> None:
        self.constants: list[float] = []
        self.step_work = 0.0
        self._slots: dict[Node, int] = {}
        self._locals: dict[Node, int] = {}

    def statements(self, statements: Sequence[Statement]) -> tuple[Shape, float]:
        shape: list[tuple[Any, ...]] = []
        work = 0.0
        for statement in statements:
            if isinstance(statement, Repeat):
                body, body_work = self.statements(statement.body)
                shape.append(("repeat", statement.times, body))
                if statement.times is None:
                    self.step_work += body_work
                else:
                    work += statement.times * body_work
                continue
            if isinstance(statement, EachLane):
                # An address fits a double exactly, and as a constant it stays out of the machine code.
                addresses = [Tunable(array.ctypes.data) for array in statement.arrays]
                code, results = self._code([statement.active, *addresses, *statement.arguments])
                shape.append(("each", code, results, statement.function, len(addresses)))
                work += statement.work
            else:
                code, results = self._code(list(statement.values()))
                shape.append(("assign", code, results, tuple(map(self._cell, statement))))
            work += sum(_WORK.get(instruction[0], _PLAIN_WORK) for instruction in code)
        return tuple(shape), work

    def _cell(self, cell: Row | Local) -> int:
        """Rows count up from 0, and locals down from −1."""
        return cell.index if isinstance(cell, Row) else -1 - self._locals.setdefault(cell, len(self._locals))

    def _code(self, roots: list[Node]) -> tuple[tuple[Instruction, ...], tuple[int, ...]]:
        numbered: dict[Instruction, int] = {}  # equal instructions are computed once
        known: dict[Node, Number | Tunable] = {}
        places: dict[Node, int] = {}

        def emit(*instruction: Any) -> int:
            return numbered.setdefault(instruction, len(numbered))

        def place(node: Node) -> int:
            constant = known.get(node)
            if constant is None:
                return places[node]
            if isinstance(constant, Number):
                return emit("literal", float(constant.value).hex())
            if node not in self._slots:
                self._slots[node] = len(self.constants)
                self.constants.append(float(constant.value))
            return emit("constant", self._slots[node])

        for node in walk(roots):
            if isinstance(node, Number | Tunable):
                known[node] = node
            elif isinstance(node, Row | Local):
                places[node] = emit("cell", self._cell(node))
            elif isinstance(node, Uniform | Normal | Picked):
                places[node] = emit(type(node).__name__.lower(), len(numbered))
            elif not isinstance(node, Apply):
                raise TypeError(f"{node} is not bound to a row or a value")
            elif all(argument in known for argument in node.arguments):
                known[node] = _fold(node.operation, (known[argument] for argument in node.arguments))
            elif node.operation == "pow" and _is_simple_power(power := known.get(node.arguments[1])):
                assert power is not None
                places[node] = emit("power", place(node.arguments[0]), float(power.value))
            else:
                places[node] = emit(node.operation, *map(place, node.arguments))
        results = tuple(map(place, roots))
        return tuple(numbered), results


def _fold(operation: str, arguments: Iterable[Number | Tunable]) -> Number | Tunable:
    arguments = list(arguments)
    value = float(_FOLDS[operation](*(np.float64(argument.value) for argument in arguments)))
    return Number(value) if all(isinstance(argument, Number) for argument in arguments) else Tunable(value)


def _is_simple_power(power: Number | Tunable | None) -> bool:
    return power is not None and abs(power.value) <= _LARGEST_UNROLLED_POWER and 2 * power.value % 1 == 0
