"""What the branching rules share."""

from rms_engine.expressions.calculus import floor, quick_exp
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Assign, Uniform

excess = rows.log_weight + rows.value
"""The log of what a walker is expected to score, relative to a root."""


def multiply(log_factor: Node) -> Assign:
    """Give a walker e^log_factor offspring on average, by randomised rounding. Below 1 this is roulette."""
    return {
        rows.offspring: floor(quick_exp(log_factor) + Uniform()),
        rows.log_weight: rows.log_weight - log_factor,
    }
