"""Building blocks for trees that the engine writes itself, and their derivatives."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tree import Apply, Node, Noise, Number, Term, Variable, apply, as_node, walk

ZERO = Number(0.0)
ONE = Number(1.0)

Leaf = TypeVar("Leaf", bound=Node)


def where(condition: Term, then: Term, otherwise: Term) -> Node:
    return apply("if", condition, then, otherwise)


def equal(left: Term, right: Term) -> Node:
    return apply("eq", left, right)


def exp(value: Term) -> Node:
    return apply("exp", value)


def quick_exp(value: Term) -> Node:
    """Good to 1e-11, which is plenty for a weight."""
    return apply("quick_exp", value)


def log(value: Term) -> Node:
    return apply("log", value)


def exponential_from(uniform: Node) -> Node:
    """A standard exponential draw from a uniform one."""
    return -apply("log_of_uniform", uniform)


def floor(value: Term) -> Node:
    return apply("floor", value)


def absolute(value: Term) -> Node:
    return apply("abs", value)


def at_least(value: Node, bound: Term) -> Node:
    """The larger of the two, or `bound` for NaN. One instruction, where `max` must pass NaN on."""
    bound = as_node(bound)
    return where(value > bound, value, bound)


def at_most(value: Node, bound: Term) -> Node:
    bound = as_node(bound)
    return where(value < bound, value, bound)


def is_finite(value: Node) -> Node:
    return absolute(value) < math.inf


def combine(operation: Callable[[Node, Node], Node], terms: Iterable[Node], empty: Node) -> Node:
    """Join terms pairwise, so that the processor need not wait for one before the next."""
    layer = list(terms)
    while len(layer) > 1:
        joined = [operation(left, right) for left, right in zip(layer[::2], layer[1::2], strict=False)]
        layer = joined + layer[2 * len(joined) :]
    return layer[0] if layer else empty


def total(terms: Iterable[Node]) -> Node:
    return combine(Node.__add__, terms, ZERO)


def all_of(conditions: Iterable[Node]) -> Node:
    return combine(Node.__and__, conditions, ONE)


def any_of(conditions: Iterable[Node]) -> Node:
    return combine(Node.__or__, conditions, ZERO)


def clipped(value: Node, low: Term, high: Term) -> Node:
    """NaN stays NaN."""
    low, high = as_node(low), as_node(high)
    raised = where(value < low, low, value)
    return where(raised > high, high, raised)


def lookup(conditions: Iterable[Node], values: Iterable[Node]) -> Node:
    """The value after the last condition that holds, or the first value if none does."""
    found, *later = values
    for condition, value in zip(conditions, later, strict=True):
        found = where(condition, value, found)
    return found


def place_of_largest(values: Iterable[Node]) -> Node:
    largest, *later = values
    place: Node = ZERO
    for index, value in enumerate(later, 1):
        place, largest = where(value > largest, index, place), at_least(value, largest)
    return place


def degree(expression: Node, *kinds: type[Node]) -> float:
    """As a polynomial in these kinds of leaf, or else in the variables and the noise, and infinite if it is none."""
    degrees: dict[Node, float] = {}
    for node in walk([expression]):
        if not isinstance(node, Apply):
            degrees[node] = isinstance(node, kinds or (Variable, Noise))
            continue
        inner = [degrees[argument] for argument in node.arguments]
        if node.operation in ("add", "sub", "neg") or not any(inner):
            degrees[node] = max(inner)
        elif node.operation == "mul" or (node.operation == "div" and not inner[1]):
            degrees[node] = sum(inner)
        else:
            degrees[node] = math.inf
    return degrees[expression]


def gradient(seeds: Iterable[tuple[Node, Node]], kind: type[Leaf]) -> Mapping[Leaf, Node]:
    """Reverse-mode derivatives of Σ seed × output, for (output, seed) pairs, by each leaf of a kind."""
    seeds = list(seeds)
    order = list(walk(output for output, _ in seeds))
    varies: set[Node] = set()
    for node in order:
        if isinstance(node, kind) or (isinstance(node, Apply) and not varies.isdisjoint(node.arguments)):
            varies.add(node)
    shares: dict[Node, list[Node]] = {}
    for output, seed in seeds:
        shares.setdefault(output, []).append(seed)
    derivatives = {}
    for node in reversed(order):
        if node not in shares or node not in varies:
            continue
        adjoint = sum(shares[node][1:], shares[node][0])
        if isinstance(node, kind):
            derivatives[node] = adjoint
        elif isinstance(node, Apply):
            for argument, share in zip(node.arguments, _pull_back(node, adjoint), strict=False):
                if share is not None:
                    shares.setdefault(argument, []).append(share)
    return derivatives


def _pull_back(node: Apply, adjoint: Node) -> tuple[Node | None, ...]:
    slope = OPERATIONS[node.operation].slope
    return slope(adjoint, node, *node.arguments) if slope else ()
