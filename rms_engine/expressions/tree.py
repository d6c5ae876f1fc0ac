"""Expression trees.

Nodes compare by identity and may be shared, so an expression is a graph: a definition used ten times is one
node, computed once. A long sum is thousands of nodes deep, so traverse with `walk`, never by recursion.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeGuard, TypeVar


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """Arithmetic on nodes and numbers builds new nodes."""

    def __add__(self, other: "Term") -> "Node":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Node":
        return apply("add", other, self)

    def __sub__(self, other: "Term") -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("sub", other, self)

    def __mul__(self, other: "Term") -> "Node":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Node":
        return apply("mul", other, self)

    def __truediv__(self, other: "Term") -> "Node":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("div", other, self)

    def __neg__(self) -> "Node":
        return apply("neg", self)

    def __lt__(self, other: "Term") -> "Node":
        return apply("lt", self, other)

    def __le__(self, other: "Term") -> "Node":
        return apply("le", self, other)

    def __gt__(self, other: "Term") -> "Node":
        return apply("gt", self, other)

    def __ge__(self, other: "Term") -> "Node":
        return apply("ge", self, other)

    def __and__(self, other: "Term") -> "Node":
        return apply("and", self, other)

    def __or__(self, other: "Term") -> "Node":
        return apply("or", self, other)

    def __invert__(self) -> "Node":
        return apply("not", self)


Term = Node | float


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: float


@dataclass(frozen=True, eq=False)
class Derived(Number):
    """A number worked out from the parameters' values. Like them, it is a kernel's input at run time."""


@dataclass(frozen=True, eq=False)
class Variable(Node):
    """A state variable."""

    name: str


@dataclass(frozen=True, eq=False)
class Parameter(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Noise(Node):
    """This step's draw of a chain's noise entry."""

    name: str


@dataclass(frozen=True, eq=False)
class Time(Node):
    """`t`."""


@dataclass(frozen=True, eq=False, repr=False)
class Apply(Node):
    """One of `operations.OPERATIONS`. Conditions give 0 or 1, and anything but 0 counts as true."""

    operation: str
    arguments: tuple[Node, ...]


def as_node(term: Term) -> Node:
    return term if isinstance(term, Node) else Number(float(term))


def apply(operation: str, *arguments: Term) -> Node:
    return Apply(operation, tuple(map(as_node, arguments)))


def is_operation(node: Node, *operations: str) -> TypeGuard[Apply]:
    return isinstance(node, Apply) and node.operation in operations


def walk(roots: Iterable[Node]) -> Iterator[Node]:
    """Every node under the roots once, arguments before the operations on them."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            if isinstance(node, Apply):
                stack.append((node, True))
                stack += [(argument, False) for argument in node.arguments[::-1]]
            else:
                yield node


Named = TypeVar("Named", Variable, Parameter, Noise)


def names_in(roots: Iterable[Node], kind: type[Named]) -> set[str]:
    return {node.name for node in walk(roots) if isinstance(node, kind)}


def uses_time(roots: Iterable[Node]) -> bool:
    return any(isinstance(node, Time) for node in walk(roots))


def substitute(roots: Iterable[Node], replacement: Callable[[Node], Node | None]) -> list[Node]:
    """The roots with leaves replaced. What no replacement touches stays shared with the original."""
    roots = list(roots)
    rebuilt: dict[Node, Node] = {}
    for node in walk(roots):
        if isinstance(node, Apply):
            arguments = tuple(rebuilt[argument] for argument in node.arguments)
            rebuilt[node] = node if arguments == node.arguments else Apply(node.operation, arguments)
        else:
            rebuilt[node] = replacement(node) or node
    return [rebuilt[root] for root in roots]
