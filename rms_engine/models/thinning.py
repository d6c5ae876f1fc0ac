"""Rates and conditions that depend on the time, followed exactly.

Candidates come at a bound on the rates over a short window, and each is kept with the share of the bound that the
rate then has (thinning: Lewis and Shedler). The bound is from interval arithmetic, so no pulse is stepped over. A
window in which a watched condition may change is shortened until the moment is known to eleven digits.
"""

import math
from collections.abc import Sequence

from rms_engine.expressions.calculus import ZERO, all_of, at_least, at_most, clipped, is_finite, total, where
from rms_engine.expressions.enclosure import Ends, enclosures
from rms_engine.expressions.tree import Node, Time, Variable, substitute, uses_time
from rms_engine.models.dynamics import Requirement
from rms_engine.models.timers import TIE

WINDOW = Variable("thinning window")  # with a space, so that no user's name is the same

_CANDIDATES = 3.0  # in a window, so that few end without one
_SHRINKING, _GROWTH = 0.25, 2.0
_FASTEST = 1e12  # a rate times the time, beyond which the clock has too few digits for a wait
_FOR_EVER, _SHORTEST = 1e30, 1e-30


def after(nodes: Sequence[Node], waited: Node) -> list[Node]:
    later = Time() + waited
    return substitute(nodes, lambda leaf: later if isinstance(leaf, Time) else None)


class Window:
    """The `bounds` hold for its `length`, which is 0 where they are of no use. `left` is the time to the deadline."""

    def __init__(self, rates: Sequence[Node], watched: Sequence[Node], left: Node | None) -> None:
        now, varying = Time(), [condition for condition in watched if uses_time([condition])]
        width = WINDOW if left is None else at_most(WINDOW, left)
        span = Ends(now, now + width)
        found = enclosures([*rates, *varying], lambda leaf: span if isinstance(leaf, Time) else None)
        highs = [where(ends.high < 0, ZERO, ends.high) for ends in found[: len(rates)]]
        is_bounded, is_shortest = is_finite(total(highs)), TIE * now + _SHORTEST > WINDOW
        is_steady = all_of(ends.must_hold | ~ends.may_hold for ends in found[len(rates) :])
        self._is_usable = is_bounded & (is_steady | is_shortest)
        self.bounds = [where(is_bounded, high, ZERO) for high in highs]
        self.length = where(self._is_usable, where(WINDOW < _FOR_EVER, WINDOW, math.inf), ZERO)
        complaint = (
            "A rate has no bound near t = {value}, at {state}. Cap it with min(), or for a hazard that is"
            " infinite at first, give its law as a delay."
        )
        can_be_followed = (is_bounded | ~is_shortest) & ~(total(rates) * now > _FASTEST)
        self.requirement = Requirement(can_be_followed, now, "unbounded_rate", complaint)

    def following(self, speed: Node) -> Node:
        """For candidates that come at this speed."""
        wanted = clipped(_CANDIDATES / speed, _SHRINKING * WINDOW, _GROWTH * WINDOW)
        return at_least(
            at_most(where(self._is_usable, wanted, _SHRINKING * WINDOW), _FOR_EVER), 0.1 * TIE * Time()
        )
