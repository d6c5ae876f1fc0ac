"""A tally's answer to the question that was asked, in the user's units.

It is a ratio of two accounts. Both come from the same replicas, so the scatter of its residuals allows for their
covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, norm
from rms_engine.estimators.summary import summarise
from rms_engine.estimators.tally import Replicas, Tally
from rms_engine.native.rows import UNIT
from rms_engine.walkers.functional import Account
from rms_engine.walkers.simulator import Simulator


@dataclass(frozen=True)
class Estimate:
    """`cautious_error` is no less than the `standard_error`. `stop.relative_error` holds the `judged_error`."""

    value: float
    standard_error: float | None
    cautious_error: float
    judged_error: float
    skewness: float = 0.0

    @property
    def relative_error(self) -> float | None:
        return (
            self.standard_error / abs(self.value) if self.value and self.standard_error is not None else None
        )


def sides(simulator: Simulator, replicas: Replicas) -> tuple[Floats, Floats]:
    """Each replica's numerator and denominator."""
    functional, answer = simulator.functional, simulator.functional.answer

    def account(name: Account) -> Floats:
        if name != "divisor":
            return np.asarray(getattr(replicas, name))
        # A value that is earned everywhere goes with the length of the very cycles that earned it.
        is_own_time = not functional.is_confined and replicas.at_home_in_trees.any()
        return UNIT * (replicas.at_home_in_trees + replicas.away if is_own_time else replicas.divisor)

    return account(answer.of) * simulator.dynamics.tick**answer.ticks, account(answer.over)


def ratio_of(top: Floats, bottom: Floats) -> Estimate | None:
    if not (below := float(bottom.sum())) > 0:
        return None
    value = float(top.sum()) / below
    misses = (top - value * bottom) / below
    scatter, count = norm(misses), len(misses)
    if count < 2:
        return Estimate(value, None, math.inf, math.inf)
    error = scatter * math.sqrt(count / (count - 1))
    skewness = float(np.power(misses / scatter, 3).sum()) if scatter > 1e-14 * abs(value) else 0.0
    return Estimate(
        value, error, error, error / abs(value) if value else math.inf if error else 0.0, skewness
    )


def mean_of(simulator: Simulator, tally: Tally) -> Estimate | None:
    """None if nothing was scored."""
    top, bottom = sides(simulator, tally.replicas)
    found, answer = ratio_of(top, bottom), simulator.functional.answer
    if found is None or not tally.replicas.score.any():
        return None
    # The roots' scores scatter no more than the answer does, unless its denominator cancels that.
    of_roots = 0.0
    if "score" in (answer.of, answer.over):
        of_roots = summarise(tally).cautious_error * abs(found.value)
    elif answer.over == "divisor" and (
        simulator.functional.is_confined or not simulator.functional.is_cyclic
    ):
        of_roots = tally.spread * simulator.dynamics.tick**answer.ticks / float(bottom.sum())
    cautious = max(found.cautious_error, of_roots)
    judged = cautious / abs(found.value) if found.value else found.judged_error
    return Estimate(found.value, found.standard_error, cautious, judged, found.skewness)
