"""Trees for a reader to build with. Equal ones are one node (hash-consing), and what is constant is worked out."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce

from rms_engine.expressions.constants import Constant, fold
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tree import (
    Apply,
    Node,
    Noise,
    Number,
    Parameter,
    Term,
    Time,
    Variable,
    is_operation,
    walk,
)
from rms_engine.spec.formats.source import SOURCE

OPPOSITE = {"lt": "ge", "le": "gt", "gt": "le", "ge": "lt", "eq": "ne", "ne": "eq"}
MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}

_MOST_WORK = 600_000  # about a second
_FOLDING_WORK = 10


def value_of(node: Node) -> float | None:
    return node.value if isinstance(node, Number) else None


def parts_of(node: Node, operation: str) -> list[Node]:
    """The operands of a run of one operation, such as the conjuncts of a guard. Each comes once."""
    found: dict[Node, bool] = {}
    waiting = [node]
    while waiting:
        if (part := waiting.pop()) not in found:
            found[part] = not is_operation(part, operation)
            waiting += part.arguments[::-1] if is_operation(part, operation) else ()
    return [part for part, is_operand in found.items() if is_operand]


class Terms:
    """Calling it applies an operation. It refuses a document that unfolds into too much work."""

    def __init__(self) -> None:
        self._made: dict[object, Node] = {}
        self._work = 0
        self.false, self.true, self.time = self.number(0), self.number(1), Time()

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            SOURCE.refuse(
                f"Written out with its function calls, arrays and synchronisations, it passes the limit of"
                f" {_MOST_WORK:,} operations. Make the model smaller."
            )

    def number(self, value: float) -> Node:
        key = "undefined" if math.isnan(value) else float(value)
        return self._made.get(key) or self._made.setdefault(key, Number(float(value) + 0.0))

    def leaf(self, kind: type[Variable | Parameter | Noise], name: str) -> Node:
        return self._made.setdefault((kind, name), kind(name))

    def __call__(self, operation: str, *terms: Term) -> Node:
        self.spend(1)
        arguments = tuple([each if isinstance(each, Node) else self.number(each) for each in terms])
        if (node := self._made.get((operation, arguments))) is None:
            node = self._simplified(operation, arguments) or Apply(operation, arguments)
            self._made[operation, arguments] = node
        return node

    def all(self, conditions: Iterable[Node]) -> Node:
        return reduce(lambda left, right: self("and", left, right), conditions, self.true)

    def any(self, conditions: Iterable[Node]) -> Node:
        return reduce(lambda left, right: self("or", left, right), conditions, self.false)

    def sum(self, nodes: Iterable[Node]) -> Node:
        return reduce(lambda left, right: self("add", left, right), nodes, self.false)

    def product(self, nodes: Iterable[Node]) -> Node:
        return reduce(lambda left, right: self("mul", left, right), nodes, self.true)

    def replaced(self, root: Node, replacements: Mapping[Node, Node]) -> Node:
        if not replacements or not isinstance(root, Apply):
            return replacements.get(root, root)
        rebuilt: dict[Node, Node] = {}
        for node in walk([root]):
            if node in replacements or not isinstance(node, Apply):
                rebuilt[node] = replacements.get(node, node)
            else:
                rebuilt[node] = self(node.operation, *(rebuilt[each] for each in node.arguments))
        return rebuilt[root]

    def _simplified(self, operation: str, arguments: tuple[Node, ...]) -> Node | None:
        if operation not in OPERATIONS or not OPERATIONS[operation].written:
            return None
        numbers = [Constant(each.value) for each in arguments if isinstance(each, Number)]
        if len(numbers) == len(arguments) and (folded := fold(operation, numbers)):
            self.spend(_FOLDING_WORK)
            return self.number(folded.value)
        if operation == "if":
            return self._choice(*arguments)
        if operation == "not" and isinstance(inner := arguments[0], Apply):
            if inner.operation in OPPOSITE:
                return self(OPPOSITE[inner.operation], *inner.arguments)
            return inner.arguments[0] if inner.operation == "not" else None
        return self._pair(operation, *arguments) if len(arguments) == 2 else None

    def _choice(self, condition: Node, then: Node, otherwise: Node) -> Node | None:
        """A condition is 0 or 1."""
        if isinstance(condition, Number) or then is otherwise:
            return otherwise if condition is self.false else then
        return condition if then is self.true and otherwise is self.false else None

    def _pair(self, operation: str, left: Node, right: Node) -> Node | None:
        """The operands of `and` and `or` are 0 or 1."""
        zero, one = self.false, self.true
        neutral = {"add": zero, "or": zero, "mul": one, "and": one}.get(operation)
        if neutral is left or neutral is right:
            return right if neutral is left else left
        absorbing = {"mul": zero, "and": zero, "or": one}.get(operation)
        if absorbing is left or absorbing is right or (operation == "div" and left is zero):
            return absorbing or zero
        if right is {"sub": zero, "div": one, "pow": one}.get(operation):
            return left
        if left is right and operation in ("and", "or", "min", "max"):
            return left
        if operation in MIRRORED and isinstance(left, Number):
            return self(MIRRORED[operation], right, left)
        return None
