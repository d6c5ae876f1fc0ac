"""The time `t` of a model that moves in fixed steps. Seven steps of 0.1 are 0.7, which 7*0.1 is not."""

from collections.abc import Callable
from fractions import Fraction

from rms_engine.expressions.calculus import floor
from rms_engine.expressions.constants import fraction_meant
from rms_engine.expressions.operations import bits
from rms_engine.expressions.tree import Node


def exact_substep(step: float, substeps: int) -> Fraction | None:
    """The time that one substep takes, if floats can hold its numerator and denominator."""
    meant = fraction_meant(step)
    return meant / substeps if meant and bits(meant / substeps) <= 53 else None


def time_at(clock: Node, step: float, substeps: int, constant: Callable[[float], Node]) -> Node:
    """`t` for a clock that counts steps, and substeps as parts of one. `constant` makes a run-time input.

    One division of whole numbers gives the nearest float. A clock in continuous time has a step of 1.
    """
    if step == 1 and substeps == 1:
        return clock
    count = clock if substeps == 1 else floor(clock * float(substeps) + 0.5)
    exact = exact_substep(step, substeps)
    above, below = exact.as_integer_ratio() if exact else (step, substeps)
    return count * constant(float(above)) / constant(float(below))
