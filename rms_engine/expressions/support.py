"""What the form of a value shows: where it is 0, and where it changes its behaviour."""

from rms_engine.expressions.outline import is_condition
from rms_engine.expressions.tree import Apply, Node, Number, Variable, is_operation, walk

_KEEP_ZERO = ("neg", "abs", "sqrt", "sign", "floor", "ceil", "tanh", "sin", "log1p", "expm1", "div")
_SWITCHES = ("lt", "le", "gt", "ge", "eq", "ne", "min", "max")


def support_of(value: Node) -> Node | None:
    """A condition outside which the value is 0, as `S > K` is for `max(S - K, 0)`. None if its form shows none."""
    supports: dict[Node, Node] = {}
    varying: set[Node] = set()
    for node in walk([value]):
        if isinstance(node, Variable) or (isinstance(node, Apply) and not varying.isdisjoint(node.arguments)):
            varying.add(node)
        if isinstance(node, Apply) and node in varying and (support := _support(node, supports, varying)):
            supports[node] = support
    return supports.get(value)


def _support(node: Apply, supports: dict[Node, Node], varying: set[Node]) -> Node | None:
    if is_condition(node):
        return node
    operation, arguments = node.operation, node.arguments
    first, last = supports.get(arguments[0]), supports.get(arguments[-1])
    if operation in _KEEP_ZERO or (operation == "pow" and _is_positive(arguments[1])):
        return first
    if operation == "mul":
        return first & last if first and last else first or last
    if operation == "if":
        condition = arguments[0] if is_condition(arguments[0]) else Apply("ne", (arguments[0], Number(0.0)))
        sides = [(condition, arguments[1]), (~condition, arguments[2])]
        taken = [
            when & supports[side] if side in supports else when for when, side in sides if not _is_zero(side)
        ]
        return taken[0] if len(taken) == 1 and arguments[0] in varying else None
    if operation in ("max", "min") and any(map(_is_zero, arguments)):
        return _beyond_zero(operation, arguments[_is_zero(arguments[0])])
    if operation == "min" and any(map(_is_positive, arguments)):  # a cap
        return first or last
    return first | last if first and last and operation in ("add", "sub", "max", "min") else None


def _beyond_zero(operation: str, inner: Node) -> Node:
    """`max(S - K, 0)` is aimed at as S > K, whose threshold the explorers can see."""
    left, right = inner.arguments if is_operation(inner, "sub") else (inner, Number(0.0))
    return left > right if operation == "max" else left < right


def switches_of(value: Node) -> list[Node]:
    """For each comparison, `min` and `max` in it, a margin whose sign decides that. The outermost come first."""
    found = [node for node in walk([value]) if is_operation(node, *_SWITCHES)]
    return [Apply("sub", node.arguments) for node in reversed(found) if isinstance(node, Apply)]


def _is_zero(node: Node) -> bool:
    return isinstance(node, Number) and node.value == 0


def _is_positive(node: Node) -> bool:
    return isinstance(node, Number) and node.value > 0
