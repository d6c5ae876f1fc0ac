"""Write the IR of a lowered program.

The kernel takes eight walkers at a time, loads the rows it uses, keeps them in registers through all its steps,
and stores those it changed.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

from rms_engine.expressions.operations import OPERATIONS
from rms_engine.native import elementary, randomness
from rms_engine.native.library import borrowed
from rms_engine.native.lowering import Instruction, Shape
from rms_engine.native.program import LANES
from rms_engine.native.vectors import REAL, Vector, Writer

_SIGNATURE = (
    "i64 @kernel(ptr %walkers, i64 %pitch, i64 %start, i64 %stop, i64 %steps, i64 %pick,"
    " ptr %constants, ptr %source)"
)
_SOURCE = "%source"
_DRAWS_AT_ONCE = 16
_SAMPLERS = {"gamma": ("random_standard_gamma", "double"), "poisson": ("random_poisson", "i64")}


def _comparison(predicate: str) -> Callable[[Vector, Vector], Vector]:
    return lambda left, right: left.compare(predicate, right)


def _intrinsic(name: str) -> Callable[..., Vector]:
    return lambda first, *others: first.call(name, *others)


_ELEMENTARY = {
    name: getattr(elementary, name)
    for name in ("exp", "quick_exp", "log", "log_of_uniform", "sin", "cos", "tanh")
}
_OUTLINED = {*_ELEMENTARY, "tan", "log10", "pow"}
_MOST_WRITTEN_OUT = 64  # each takes some sixty instructions, and LLVM's time grows faster than their number

_OPERATIONS: dict[str, Callable[..., Vector]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "mod": elementary.modulo,
    **{name: _comparison(f"o{name}") for name in ("lt", "le", "gt", "ge", "eq")},
    "ne": _comparison("une"),
    "and": lambda left, right: left.truth().integer("and", right.truth()),
    "or": lambda left, right: left.truth().integer("or", right.truth()),
    "not": lambda value: value.truth().integer("xor", 1),
    "if": Vector.choose,
    "abs": _intrinsic("fabs"),
    "min": _intrinsic("minimum"),
    "max": _intrinsic("maximum"),
    "sign": lambda x: x.compare("ogt", 0.0).choose(1.0, x.compare("olt", 0.0).choose(-1.0, x)),
    # The last three go to the C library lane by lane: users count on log10(1000) and 2^n being exact.
    **{name: _intrinsic(name) for name in ("sqrt", "floor", "ceil", "tan", "log10", "pow")},
    **_ELEMENTARY,
}


def emit(shape: Shape) -> str:
    writer = Writer()
    with writer.loop("%start", "%stop", LANES) as column:
        _Block(writer, column, shape).write()
    return writer.module(_SIGNATURE, "i64 0")


def cells_written(shape: Shape) -> list[int]:
    """Locals, which are negative, and then rows."""
    return sorted(
        {cell for statement in _flattened(shape) if statement[0] == "assign" for cell in statement[3]}
    )


def _flattened(shape: Shape) -> Iterator[tuple[Any, ...]]:
    for statement in shape:
        yield from _flattened(statement[2]) if statement[0] in ("repeat", "whenever") else [statement]


class _Block:
    """The work on one block of walkers."""

    def __init__(self, writer: Writer, column: str, shape: Shape) -> None:
        self._writer = writer
        self._column = column
        self._first_walker = writer.element("%walkers", column)
        self._shape = shape
        self._registers = {cell: writer.variable(REAL) for cell in cells_written(shape)}
        self._rows = [cell for cell in self._registers if cell >= 0]
        self._step = "0"

    def write(self) -> None:
        for cell, register in self._registers.items():
            if cell < 0:
                self._writer.store(self._writer.real(0.0), register)
        self._load_rows()
        self._statements(self._shape)
        self._store_rows()

    def _row(self, row: int) -> str:
        return self._writer.element(self._first_walker, self._writer.let(f"mul i64 %pitch, {row}"))

    def _load_rows(self) -> None:
        for row in self._rows:
            self._writer.store(self._writer.load(self._row(row)), self._registers[row])

    def _store_rows(self) -> None:
        for row in self._rows:
            self._writer.store(self._writer.load(self._registers[row]), self._row(row))

    def _statements(self, shape: Shape) -> None:
        writers: dict[str, Callable[..., None]]
        writers = {
            "repeat": self._repeat,
            "whenever": self._whenever,
            "assign": self._assign,
            "each": self._each,
        }
        for kind, *parts in shape:
            writers[kind](*parts)

    def _repeat(self, times: int | None, body: Shape) -> None:
        if times == 1:
            self._statements(body)
            return
        with self._writer.loop(0, "%steps" if times is None else times) as index:
            if times is None:
                self._step = index
            self._statements(body)

    def _whenever(self, condition: tuple[tuple[Instruction, ...], tuple[int]], body: Shape) -> None:
        code, (result,) = condition
        lanes = self._writer.let(f"bitcast {self._values(code)[result].truth()} to i{LANES}")
        with self._writer.when(self._writer.let(f"icmp ne i{LANES} {lanes}, 0"), seldom=True):
            self._statements(body)

    def _assign(
        self, code: tuple[Instruction, ...], results: tuple[int, ...], cells: tuple[int, ...]
    ) -> None:
        values = self._values(code)
        for cell, result in zip(cells, results, strict=True):
            self._writer.store(self._writer.real(values[result]), self._registers[cell])

    def _each(
        self, code: tuple[Instruction, ...], results: tuple[int, ...], function: int, arrays: int
    ) -> None:
        writer, values = self._writer, self._values(code)
        active, *arguments = (writer.real(values[result]) for result in results)
        addresses = [writer.let(f"fptoui double {address.lane(0)} to i64") for address in arguments[:arrays]]
        pointers = [f"ptr {writer.let(f'inttoptr i64 {address} to ptr')}" for address in addresses]
        with (
            writer.loop(0, LANES) as lane,
            writer.when(writer.let(f"fcmp une double {active.lane(lane)}, 0.0")),
        ):
            passed = [
                f"ptr {writer.element(self._first_walker, lane)}",
                "i64 %pitch",
                f"i64 {writer.let(f'add i64 {self._column}, {lane}')}",
                *pointers,
                *(f"double {argument.lane(lane)}" for argument in arguments[arrays:]),
            ]
            writer.do(f"call void inttoptr (i64 {function} to ptr)({', '.join(passed)})")

    def _values(self, code: tuple[Instruction, ...]) -> list[Vector]:
        # Draws come first: a refill in the middle would force everything out of the registers.
        draws = {law: self._draws(law, sum(step[0] == law for step in code)) for law in randomness.BUFFER}
        is_large = sum(step[0] in _OUTLINED for step in code) > _MOST_WRITTEN_OUT
        values: list[Vector] = []
        for operation, *operands in code:
            if operation in draws:
                values.append(draws[operation].pop())
            elif is_large and operation in _OUTLINED:
                arguments = (values[operand] for operand in operands)
                values.append(self._writer.outlined(operation, _OPERATIONS[operation], *arguments))
            elif operation in _OPERATIONS:
                values.append(_OPERATIONS[operation](*(values[operand] for operand in operands)))
            else:
                values.append(self._special(operation, operands, values))
        return values

    def _special(self, operation: str, operands: list[Any], values: list[Vector]) -> Vector:
        writer, first = self._writer, operands[0]
        match operation:
            case "literal":
                return writer.real(float.fromhex(first))
            case "constant":
                return writer.broadcast(writer.let(f"load double, ptr {writer.element('%constants', first)}"))
            case "cell" if first in self._registers:
                return writer.load(self._registers[first])
            case "cell":
                return writer.load(self._row(first)) if first >= 0 else writer.real(0.0)
            case "picked":
                return writer.broadcast(writer.let(f"icmp eq i64 {self._step}, %pick"), "i1")
            case "power":
                return elementary.power(values[first], operands[1])
        if OPERATIONS[operation].is_borrowed:
            symbol, is_cythons = borrowed(operation, len(operands))
            arguments = [writer.real(values[operand]) for operand in operands]
            return self._lane_by_lane(symbol, "double", [*arguments, *["i32 0"] * is_cythons])
        generator = writer.let(f"load ptr, ptr {writer.element(_SOURCE, randomness.NUMPY_GENERATOR)}")
        return self._lane_by_lane(*_SAMPLERS[operation], [f"ptr {generator}", writer.real(values[first])])

    def _lane_by_lane(self, function: str, result: str, arguments: list[Vector | str]) -> Vector:
        """An argument that is text is the same for all lanes."""
        writer = self._writer
        kinds = ("double" if isinstance(each, Vector) else each.split()[0] for each in arguments)
        writer.declarations[f"declare {result} @{function}({', '.join(kinds)})"] = None
        results = writer.real(0.0)
        for lane in range(LANES):
            passed = (f"double {each.lane(lane)}" if isinstance(each, Vector) else each for each in arguments)
            value = writer.let(f"call {result} @{function}({', '.join(passed)})")
            if result == "i64":
                value = writer.let(f"sitofp i64 {value} to double")
            results = writer.vector(REAL, f"insertelement {results}, double {value}, i64 {lane}")
        return results

    def _draws(self, law: str, count: int) -> list[Vector]:
        writer = self._writer
        draws: list[Vector] = []
        while batch := min(count - len(draws), _DRAWS_AT_ONCE):
            cursor, needed = writer.element(_SOURCE, randomness.CURSOR[law]), batch * LANES
            used = writer.let(f"load i64, ptr {cursor}")
            runs_out = writer.let(f"icmp sgt i64 {used}, {randomness.BUFFER_LENGTH - needed}")
            with writer.when(runs_out, seldom=True):
                refill = randomness.refill(law).published_as(f"rms_refill_{law}")
                writer.declarations[f"declare void @{refill}(ptr)"] = None
                writer.do(f"call void @{refill}(ptr {_SOURCE})")
            used = writer.let(f"load i64, ptr {cursor}")
            writer.do(f"store i64 {writer.let(f'add i64 {used}, {needed}')}, ptr {cursor}")
            start = writer.element(writer.element(_SOURCE, randomness.BUFFER[law]), used)
            draws += [writer.load(writer.element(start, offset)) for offset in range(0, needed, LANES)]
        return draws
