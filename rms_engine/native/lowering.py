"""Reduce a program to its shape, which decides the machine code, and its constants, which do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rms_engine.expressions.constants import Constant, fold
from rms_engine.expressions.operations import OPERATIONS, PLAIN_WORK
from rms_engine.expressions.tree import Apply, Derived, Node, Number, walk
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
    Whenever,
)

Instruction = tuple[Any, ...]
"""An operation and its operands, which are mostly the positions of earlier instructions."""

Shape = tuple[tuple[Any, ...], ...]

# Rough nanoseconds for one walker. They size chunks and compare methods, where the clock must not be used.
_WORK = {
    **{name: operation.work for name, operation in OPERATIONS.items()},
    **dict.fromkeys(("literal", "constant", "cell"), 0.0),
    "uniform": 0.45,
    "normal": 1.2,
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
            if isinstance(statement, Whenever):  # which is seldom, and so costs next to nothing
                shape.append(
                    ("whenever", self._code([statement.condition]), self.statements(statement.body)[0])
                )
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
            work += sum(_WORK.get(instruction[0], PLAIN_WORK) for instruction in code)
        return tuple(shape), work

    def _cell(self, cell: Row | Local) -> int:
        """Rows count up from 0, and locals down from −1."""
        return cell.index if isinstance(cell, Row) else -1 - self._locals.setdefault(cell, len(self._locals))

    def _code(self, roots: list[Node]) -> tuple[tuple[Instruction, ...], tuple[int, ...]]:
        numbered: dict[Instruction, int] = {}  # equal instructions are computed once
        known: dict[Node, Constant] = {}
        literals: set[Node] = set()  # the known nodes that no run-time input bears on
        places: dict[Node, int] = {}

        def emit(*instruction: Any) -> int:
            return numbered.setdefault(instruction, len(numbered))

        def place(node: Node) -> int:
            constant = known.get(node)
            if constant is None:
                return places[node]
            if node in literals:
                return emit("literal", float(constant.value).hex())
            if node not in self._slots:
                self._slots[node] = len(self.constants)
                self.constants.append(float(constant.value))
            return emit("constant", self._slots[node])

        for node in walk(roots):
            if isinstance(node, Number | Tunable):
                known[node] = Constant(float(node.value))
                if not isinstance(node, Tunable | Derived):
                    literals.add(node)
            elif isinstance(node, Row | Local):
                places[node] = emit("cell", self._cell(node))
            elif isinstance(node, Uniform | Normal | Picked):
                places[node] = emit(type(node).__name__.lower(), len(numbered))
            elif not isinstance(node, Apply):
                raise TypeError(f"{node} is not bound to a row or a value")
            elif folded := _folded(node, known):
                known[node] = folded
                if literals.issuperset(node.arguments):
                    literals.add(node)
            elif node.operation == "pow" and _is_simple_power(power := known.get(node.arguments[1])):
                assert power is not None
                places[node] = emit("power", place(node.arguments[0]), float(power.value))
            else:
                places[node] = emit(node.operation, *map(place, node.arguments))
        results = tuple(map(place, roots))
        return tuple(numbered), results


def _folded(node: Apply, known: dict[Node, Constant]) -> Constant | None:
    if not all(argument in known for argument in node.arguments):
        return None
    return fold(node.operation, [known[argument] for argument in node.arguments])


def _is_simple_power(power: Constant | None) -> bool:
    return power is not None and abs(power.value) <= _LARGEST_UNROLLED_POWER and 2 * power.value % 1 == 0
