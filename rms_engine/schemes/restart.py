"""RESTART: make retrials at every upward crossing of a level. A retrial dies below the level where it was born,
and the original goes on. A walker's weight is then always e^−V of where it is.
"""

from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_least, exp, floor, log, where
from rms_engine.native import rows
from rms_engine.native.program import Assign, Uniform
from rms_engine.schemes.fixed_splitting import FixedSplitting
from rms_engine.schemes.offspring import excess


@stored
@dataclass(frozen=True, kw_only=True)
class Restart(FixedSplitting):
    """A walker's MARK is the V below which it dies. Diagnostics count every upward crossing, not only the first."""

    bands_fall = True

    def rule(self) -> Assign:
        growth = exp(at_least(excess, 0))
        # After a leap over several levels, each is the birth level of its share of the retrials.
        birth = log(1 + Uniform() * (growth - 1)) - rows.log_weight
        return {
            rows.offspring: where(rows.value < rows.mark, ZERO, floor(growth + Uniform())),
            rows.child_mark: birth,
            rows.log_weight: -rows.value,
            rows.hit: rows.score > 0,
        }
