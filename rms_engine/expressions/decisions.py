"""Rewrites the comparisons, floors and remainders whose ties rounding would decide.

At n = 3, `n*0.1 > 0.3` holds in floats. Its left side is a multiple of 0.1, so `n*0.1 > 0.3001` says the same
and is safe. Moving the threshold costs nothing at run time, and keeps the slopes that importance is built from.
"""

from collections.abc import Container, Mapping
from fractions import Fraction

from rms_engine.expressions.calculus import ZERO, absolute, floor
from rms_engine.expressions.constants import Constant
from rms_engine.expressions.grids import WHOLE, Error, Grid, common_gap, either
from rms_engine.expressions.parser import COMPARISONS
from rms_engine.expressions.tree import Apply, Derived, Node, Number, apply, is_operation

_SHARE_OF_GAP = 1e-3  # far above what rounding gathers, and too little to show in a tail curve
_SHARE_OF_SIZE = 1e-13  # where no gap is known, values this close are taken for equal


class Decisions:
    """`unsettled` gathers the decisions with a tie that could be seen and not put right.

    `swept` holds the nodes whose grids may be others under other parameters.
    """

    def __init__(
        self, grids: Mapping[Node, Grid | None], constants: Mapping[Node, Constant], swept: Container[Node]
    ) -> None:
        self._swept = swept
        self._grids = {**grids, ZERO: Grid(Fraction(0), Error.NONE)}
        self._constants = {**constants, ZERO: Constant(0.0)}
        self._rewritten: dict[Node, Node] = {}
        self.unsettled: set[Node] = set()

    def __getitem__(self, node: Node) -> Node:
        """What `settle` made of the node, which is the node itself if no tie bears on it."""
        return self._rewritten.get(node, node)

    def settle(self, node: Node) -> None:
        """Arguments must come before the operations on them."""
        if not isinstance(node, Apply) or node in self._constants:
            return
        operation, arguments = node.operation, node.arguments
        safe, settled = [self[argument] for argument in arguments], None
        if operation in COMPARISONS.values():
            settled = self._comparison(node, operation, *arguments)
            if operation not in ("eq", "ne") and any(side in self._swept for side in arguments):
                # Another point of a sweep may move this threshold, and should find the same machine code.
                safe = [Derived(side.value) if isinstance(side, Number) else side for side in safe]
        elif operation in ("floor", "ceil"):
            settled = self._whole_part(operation, *arguments)
        elif operation == "mod":
            settled = self._remainder(node, *arguments)
        elif operation == "sign":
            above, below = (self._comparison(node, side, arguments[0], ZERO) for side in ("gt", "lt"))
            settled = above - below if above and below else None
        elif operation in ("if", "not", "and", "or"):
            for place, condition in enumerate(arguments[:1] if operation == "if" else arguments):
                safe[place] = self._comparison(node, "ne", condition, ZERO) or safe[place]
        if settled or tuple(safe) != arguments:
            self._rewritten[node] = settled or Apply(operation, tuple(safe))

    def _comparison(self, decision: Node, operation: str, left: Node, right: Node) -> Node | None:
        is_mirrored = left in self._constants
        quantity, bound = (right, left) if is_mirrored else (left, right)
        slack = None if quantity in self._constants else self._slack(decision, quantity, bound)
        if slack is None:
            return None
        quantity, bound = self[quantity], self[bound]
        if operation in ("eq", "ne"):
            is_close = absolute(quantity - bound) <= slack
            return is_close if operation == "eq" else ~is_close
        bound = bound + slack if (operation in ("gt", "le")) != is_mirrored else bound - slack
        return apply(operation, bound, quantity) if is_mirrored else apply(operation, quantity, bound)

    def _slack(self, decision: Node, left: Node, right: Node) -> Node | None:
        """How far apart the sides may lie and still be equal. None where floats need no help, or can get none."""
        first, second = self._grids[left], self._grids[right]
        if first is None or second is None:
            return None
        both = either(first, second)
        threshold = self._constants[right].exact if right in self._constants else None
        if both.error <= (Error.RELATIVE if threshold == 0 else Error.NEAREST):
            return None
        if threshold is not None and first.gap is not None:
            can_tie = first.gap and threshold % first.gap == 0
            return Derived(_SHARE_OF_GAP * float(first.gap)) if can_tie else None
        if both.gap:
            return Derived(_SHARE_OF_GAP * float(both.gap))
        if threshold != 0:
            return _last_places(self[right])
        if both.is_ratio and is_operation(left, "add", "sub"):
            return _last_places(self[left.arguments[1]])
        if both.is_ratio:
            self.unsettled.add(decision)
        return None

    def _whole_part(self, operation: str, argument: Node) -> Node | None:
        grid = self._grids[argument]
        if grid is None or grid.error <= Error.NEAREST:
            return None
        gap, value = common_gap(grid.gap, WHOLE.gap), self[argument]
        slack = Derived(_SHARE_OF_GAP * float(gap)) if gap else _last_places(value)
        return apply(operation, value + slack if operation == "floor" else value - slack)

    def _remainder(self, decision: Node, dividend: Node, divisor: Node) -> Node | None:
        """Taken of the whole numbers of gaps, so that it is exactly 0 where it should be."""
        first, second = self._grids[dividend], self._grids[divisor]
        if first is None or second is None or not (both := either(first, second)).error:
            return None
        if not both.gap:
            if both.is_ratio:
                self.unsettled.add(decision)
            return None
        per_unit = Derived(float(1 / both.gap))
        counts = (floor(self[side] * per_unit + 0.5) for side in (dividend, divisor))
        return apply("mod", *counts) * Derived(float(both.gap))


def without_slack(node: Node) -> Node:
    """A threshold as the user wrote it."""
    if is_operation(node, "add", "sub") and is_operation(slack := node.arguments[1], "mul"):
        is_slack = any(isinstance(each, Number) and each.value == _SHARE_OF_SIZE for each in slack.arguments)
        return node.arguments[0] if is_slack else node
    return node


def _last_places(value: Node) -> Node:
    """Capped, so that an infinite value stays infinite when this is taken from it."""
    return apply("min", absolute(value), 1e300) * _SHARE_OF_SIZE
