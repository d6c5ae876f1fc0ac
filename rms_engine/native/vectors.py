"""A thin writer of LLVM IR on vectors of eight lanes. Text is several times faster than llvmlite's builder."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rms_engine.native.program import LANES

REAL = f"<{LANES} x double>"
MASK = f"<{LANES} x i1>"
BITS = f"<{LANES} x i64>"


class Writer:
    """The body of one function, and the declarations that it needs."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self._outlined: dict[str, str] = {}
        self._stack: list[str] = []
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%{self.name()}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def variable(self, kind: str) -> str:
        """A place on the stack, which LLVM then keeps in a register."""
        name = f"%{self.name()}"
        self._stack.append(f"{name} = alloca {kind}")
        return name

    def vector(self, kind: str, instruction: str) -> "Vector":
        return Vector(self, kind, self.let(instruction))

    def real(self, value: "Operand") -> "Vector":
        if not isinstance(value, Vector):
            return Vector(self, REAL, f"splat (double 0x{struct.pack('>d', value).hex()})")
        return value.choose(1.0, 0.0) if value.kind == MASK else value

    def broadcast(self, scalar: str, kind: str = "double") -> "Vector":
        wide = f"<{LANES} x {kind}>"
        first = self.let(f"insertelement {wide} poison, {kind} {scalar}, i32 0")
        return self.vector(
            wide, f"shufflevector {wide} {first}, {wide} poison, <{LANES} x i32> zeroinitializer"
        )

    def element(self, base: str, offset: str | int) -> str:
        """The address of an array's eight-byte element."""
        return self.let(f"getelementptr double, ptr {base}, i64 {offset}")

    def load(self, address: str, kind: str = REAL) -> "Vector":
        return self.vector(kind, f"load {kind}, ptr {address}, align 8")

    def store(self, value: "Vector", address: str) -> None:
        self.do(f"store {value}, ptr {address}, align 8")

    def intrinsic(self, name: str, *arguments: "Vector") -> "Vector":
        function = f"@llvm.{name}.v{LANES}f64"
        self.declarations[f"declare {REAL} {function}({', '.join([REAL] * len(arguments))})"] = None
        return self.vector(REAL, f"call {REAL} {function}({', '.join(map(str, arguments))})")

    @contextmanager
    def loop(self, start: str | int, stop: str | int, step: int = 1) -> Iterator[str]:
        counter, label = self.variable("i64"), self.name()
        self.do(f"store i64 {start}, ptr {counter}\nbr label %{label}.test\n{label}.test:")
        index = self.let(f"load i64, ptr {counter}")
        more = self.let(f"icmp slt i64 {index}, {stop}")
        self.do(f"br i1 {more}, label %{label}.body, label %{label}.end\n{label}.body:")
        yield index
        self.do(f"store i64 {self.let(f'add i64 {index}, {step}')}, ptr {counter}")
        self.do(f"br label %{label}.test\n{label}.end:")

    @contextmanager
    def when(self, condition: str, seldom: bool = False) -> Iterator[None]:
        label = self.name()
        hint = ', !prof !{!"branch_weights", i32 1, i32 1000}' if seldom else ""
        self.do(f"br i1 {condition}, label %{label}.then, label %{label}.end{hint}\n{label}.then:")
        yield
        self.do(f"br label %{label}.end\n{label}.end:")

    def outlined(self, name: str, function: "Callable[..., Vector]", *arguments: "Vector") -> "Vector":
        """Call a function that is written once in the module, rather than write it out again."""
        if name not in self._outlined:
            inner = Writer()
            parameters = [Vector(inner, REAL, f"%x{place}") for place in range(len(arguments))]
            result = function(*parameters)
            self.declarations |= inner.declarations
            self._outlined[name] = inner._definition(
                f"internal {REAL} @{name}.lanes({', '.join(map(str, parameters))}) noinline", str(result)
            )
        return self.vector(
            REAL, f"call {REAL} @{name}.lanes({', '.join(str(self.real(each)) for each in arguments)})"
        )

    def module(self, signature: str, result: str = "void") -> str:
        return "\n".join([*self.declarations, *self._outlined.values(), self._definition(signature, result)])

    def _definition(self, signature: str, result: str) -> str:
        body = "\n".join([*self._stack, *self.lines])
        return f'define {signature} nounwind "min-legal-vector-width"="512" {{\n{body}\nret {result}\n}}'


@dataclass(frozen=True)
class Vector:
    """A value in the function being written. Arithmetic on it writes instructions.

    Products may fuse with sums, and that is all: NaN and infinity keep their meaning.
    """

    writer: Writer
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def _arithmetic(self, instruction: str, left: "Operand", right: "Operand") -> "Vector":
        real = self.writer.real
        return self.writer.vector(REAL, f"{instruction} {real(left)}, {real(right).name}")

    def __add__(self, other: "Operand") -> "Vector":
        return self._arithmetic("fadd contract", self, other)

    def __sub__(self, other: "Operand") -> "Vector":
        return self._arithmetic("fsub contract", self, other)

    def __rsub__(self, other: float) -> "Vector":
        return self._arithmetic("fsub contract", other, self)

    def __mul__(self, other: "Operand") -> "Vector":
        return self._arithmetic("fmul contract", self, other)

    def __truediv__(self, other: "Operand") -> "Vector":
        return self._arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self._arithmetic("fdiv", other, self)

    def __neg__(self) -> "Vector":
        return self.writer.vector(REAL, f"fneg {self.writer.real(self)}")

    def compare(self, predicate: str, other: "Operand") -> "Vector":
        real = self.writer.real
        return self.writer.vector(MASK, f"fcmp {predicate} {real(self)}, {real(other).name}")

    def truth(self) -> "Vector":
        return self if self.kind == MASK else self.compare("une", 0.0)

    def choose(self, then: "Operand", otherwise: "Operand") -> "Vector":
        real = self.writer.real
        return self.writer.vector(REAL, f"select {self.truth()}, {real(then)}, {real(otherwise)}")

    def call(self, intrinsic: str, *others: "Operand") -> "Vector":
        return self.writer.intrinsic(intrinsic, *map(self.writer.real, (self, *others)))

    def cast(self, kind: str, instruction: str = "bitcast") -> "Vector":
        return self.writer.vector(kind, f"{instruction} {self} to {kind}")

    def integer(self, instruction: str, other: "Vector | int") -> "Vector":
        """An integer or logical instruction, on bits or masks."""
        element = "i1" if self.kind == MASK else "i64"
        operand = other.name if isinstance(other, Vector) else f"splat ({element} {other})"
        return self.writer.vector(self.kind, f"{instruction} {self}, {operand}")

    def lane(self, index: int | str) -> str:
        return self.writer.let(f"extractelement {self}, i64 {index}")


Operand = Vector | float
