"""An entry of a parameter's list, at an index that only the run will know."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rms_engine.expressions.calculus import ONE, ZERO, any_of, equal, where
from rms_engine.expressions.tree import Apply, Node, Number, substitute, walk


@dataclass(frozen=True, eq=False)
class OutOfRange(Number):
    """What a lookup gives if its index is none of 1 to `length`. A path that comes to use it fails the job."""

    name: str
    length: int


def looked_up(name: str, index: Node, entries: Sequence[Node]) -> Node:
    found: Node = OutOfRange(0.0, name, len(entries))
    for place, entry in enumerate(entries, 1):
        found = where(equal(index, place), entry, found)
    return found


def unchecked(roots: Iterable[Node]) -> list[Node]:
    """For expressions that are worked out in states where the model itself may never be."""
    return substitute(roots, lambda leaf: ZERO if isinstance(leaf, OutOfRange) else None)


def overruns(roots: Iterable[Node]) -> dict[tuple[str, int], Node]:
    """For each list and its length, the condition that a root's value rests on an index out of range."""
    roots = list(roots)
    order = list(walk(roots))
    lists = dict.fromkeys((leaf.name, leaf.length) for leaf in order if isinstance(leaf, OutOfRange))
    return {each: _overrun(each, roots, order) for each in lists}


def _overrun(which: tuple[str, int], roots: list[Node], order: list[Node]) -> Node:
    """An `if`, an `and`, an `or` or a factor of 0 can guard a lookup."""
    fails: dict[Node, Node] = {}
    for node in order:
        if isinstance(node, OutOfRange) and (node.name, node.length) == which:
            fails[node] = ONE
        elif isinstance(node, Apply) and not fails.keys().isdisjoint(node.arguments):
            inner = [fails.get(argument, ZERO) for argument in node.arguments]
            if node.operation == "if":
                fails[node] = inner[0] | where(node.arguments[0], inner[1], inner[2])
            elif node.operation in ("and", "or", "mul"):
                first, second = (~side if node.operation == "or" else side for side in node.arguments)
                fails[node] = (inner[0] & (second | inner[1])) | (inner[1] & first)
            else:
                fails[node] = any_of(inner)
    return any_of(fails[root] for root in roots if root in fails)
