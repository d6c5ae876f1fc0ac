"""Recurrent Multilevel Splitting.

K. Bisewski, D. Crommelin and M. Mandjes, "Rare Event Simulation for Steady-State Probabilities via Recurrency
Cycles". Equation numbers are the paper's.

A cycle runs from one inward crossing of the recurrence set A to the next. For the event B,

    γ = α · T_B                                                                                          (2.5)

    γ     the long-run fraction of time in B      Replicas.estimate
    α     cycles in a unit of time                Replicas.frequency
    T_B   the mean time in B in one cycle         Replicas.time_in_event

    1. Choose A = {H ≤ ℓ}, for an importance function H, so that it is crossed most often (4.4).   ChooseRecurrenceSet
    2. Run plain paths. Count their crossings, and keep the states there, the origins (3.1).       StageOne
    3. From a pilot, place the levels and their splitting factors (B.2).                           optimal_levels
    4. Grow trees from the origins to the ends of their cycles, and sum the time in B (3.9).       StageTwo

The answer pools independent replicas of steps 2 and 4, and its error is their scatter (5.6).

Departures from the paper:

- Any sampler may grow the trees. The paper's is the scheme `fixed_splitting` under the model's own law.
- A is also cut down to the bulk, and time away from the bulk is measured by the trees. A long stay that stage 1
  never meets would otherwise be missing from α.
- A is looked at once in a stride of steps, and its cycles end on every return if plain paths never leave it.
- Replicas are pooled as Σ time in B / Σ time. A mean of their ratios would be biased where their times differ.
- The stages share the work by their measured costs (`allocation`), not by the formula for n₀.
- The pilot is adaptive multilevel splitting, which needs no levels to start from.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, Indices, sums_by
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.monte_carlo import LongRun
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.estimators.trees import Represented, Trees
from rms_engine.native import rows
from rms_engine.native.program import Tunable, Uniform
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles, Sampler

STAGES_PER_E_FOLD = 0.6275  # c, which solves exp(1/c) = 2c / (2c − 1)

_PATHS = 64
_FEWEST_CROSSINGS = 32


# Step 1.
@dataclass(kw_only=True)
class ChooseRecurrenceSet(Simulation):
    """Look at plain paths from `states` `looks` times each. `found` says what to do with their cycles."""

    sampler: Sampler
    states: Floats
    looks: int

    def found(
        self, lab: Lab, cycles: Cycles, origins: Floats, frequency: float, steps_per_cycle: float
    ) -> Any:
        raise NotImplementedError

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, self.sampler.plain(), self.looks * self.sampler.stride)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant_at(kernels, self.states, _PATHS)

    def harvest(self, lab: Lab, forest: Forest) -> Any:
        looks, cycles = (
            forest.journal[: len(forest.journal) // _PATHS * _PATHS],
            self.sampler.cycles or Cycles(),
        )
        is_inside = looks[:, rows.INSIDE] > 0
        if not cycles.is_users:
            height = np.where(is_inside, looks[:, rows.IMPORTANCE], np.inf)
            level = _most_crossed(height[:-_PATHS], height[_PATHS:])
            cycles, is_inside = replace(cycles, level=level), height <= level
        crosses = is_inside[_PATHS:] & ~is_inside[:-_PATHS]
        if cycles.is_users and not crosses.any():
            raise EstimationError(
                "no_recurrence",
                f"method.recurrence was never entered from outside in {len(looks):,} steps. Give a condition"
                " that the model often passes in and out of, or leave it out to have one chosen for you.",
            )
        if not cycles.is_users and crosses.sum() < _FEWEST_CROSSINGS and is_inside.mean() > 0.9:
            cycles, crosses = replace(cycles, on_every_return=True), is_inside[_PATHS:]
        steps, time = (looks[-_PATHS:] - looks[:_PATHS])[:, [rows.AGE, rows.CLOCK]].sum(axis=0)
        origins = looks[_PATHS:][crosses, lab.simulator.state_rows]
        return self.found(lab, cycles, origins, len(origins) / time, steps / max(1, len(origins)))


def _most_crossed(before: Floats, after: Floats) -> float:
    """(4.4)"""
    falls = before > after
    highs, lows = np.sort(before[falls]), np.sort(after[falls])
    if not len(lows):
        return _just_above(float(np.min(before)))
    levels = np.unique(np.quantile(lows, np.linspace(0, 1, 65), method="nearest"))
    crossings = np.searchsorted(lows, levels, side="right") - np.searchsorted(highs, levels, side="right")
    level = float(levels[len(levels) - 1 - int(np.argmax(crossings[::-1]))])
    # Halfway to the next value seen, so that rounding cannot move a whole-numbered state across it.
    following = float(highs[highs > level][0])
    return (level + following) / 2 if following < math.inf else _just_above(level)


def _just_above(level: float) -> float:
    return level + 1e-9 * abs(level)


# Step 2.
@stored
@dataclass(kw_only=True)
class StageOne(LongRun):
    def kernels(self, lab: Lab) -> Kernels:
        is_kept = rows.crossed & (Uniform() < Tunable(self.order.origin_rate))
        return self.walking(lab, self.sampler.plain().but(tail_step=None), rows.crossed, note=is_kept)

    def harvest(self, lab: Lab, forest: Forest) -> "StageTwo":
        order, accounts = self.order, forest.tallies.accounts
        kept = forest.journal[np.argsort(forest.journal[:, rows.GROUP], kind="stable")]
        group, crossings = kept[:, rows.GROUP].astype(np.int64), accounts[:, rows.SCORE]
        available = np.bincount(group, minlength=order.replicas)
        # A replica that happened to keep none of its crossings grows no tree, so the others stand for it.
        cycles = np.where(available, crossings / (1 - (1 - order.origin_rate) ** np.maximum(crossings, 1)), 0)
        is_early = kept[:, rows.AGE] <= order.burn_in + order.length / 2
        early = cycles * sums_by(group, is_early, order.replicas) / np.maximum(available, 1)
        at_home = (accounts[:, rows.DIVISOR] - accounts[:, rows.AWAY_DIVISOR]) / rows.UNIT
        counts = replace(self.counts(forest), crossings=float(crossings.sum()), origins=len(kept))
        return StageTwo(
            sampler=self.sampler,
            order=order,
            states=kept[:, lab.simulator.state_rows],
            available=available,
            walked=Represented(at_home, cycles, early, counts),
        )


# Step 3.
def optimal_levels(ramp: Ramp, stages: int | None = None) -> Floats:
    """m = c · |ln p_B| stages that are equally hard, by log-linear interpolation. The last one ends in the event."""
    stages = stages or max(1, round(STAGES_PER_E_FOLD * ramp.height))
    return ramp.levels_at(np.arange(1, stages) * ramp.height / stages)


def balanced_factors(ramp: Ramp, levels: Floats) -> Floats:
    """n_k = 1 / p_k: each makes up for the chance of having reached its level from the one before."""
    return np.exp(np.diff(ramp.at(levels), prepend=0.0))


def event_factor(visit_error: float) -> float:
    """n_m = RE(R₊) · 2c / √(2c − 1), for the time R₊ that a cycle which reaches B spends there."""
    return max(1.0, visit_error * 2 * STAGES_PER_E_FOLD / math.sqrt(2 * STAGES_PER_E_FOLD - 1))


def ideal_variance(ramp: Ramp, visit_error: float) -> float:
    """(4.1): RE² of one root, with balanced growth."""
    stages = max(1.0, STAGES_PER_E_FOLD * ramp.height)
    return stages * math.expm1(ramp.height / stages) + visit_error**2


# Step 4.
@stored
@dataclass(kw_only=True)
class StageTwo(Trees):
    """A replica's score is its cycles times the mean of its roots' weighted time in B, which is α · T_B times time."""

    states: Floats
    available: Indices
    walked: Represented

    def origins(self, lab: Lab, kernels: Kernels) -> tuple[Floats, Indices]:
        return kernels.prime(lab.simulator.entries(self.states)), self.available

    def represented(self, lab: Lab, roots: Floats) -> Represented:
        """Replicas of different waves differ in size. Each counts in proportion to its roots."""
        walked, weight = self.walked, max(roots.max(), 1) / (self.order.lanes * self.order.length)
        return Represented(
            weight * walked.at_home, weight * walked.cycles, weight * walked.early_cycles, walked.counts
        )
