"""Forecast importance for a deadline: how likely the event looks at the deadline, from this state at this time.

A distance is blind to the clock. It favours walkers that drift past a level when it is too late, or that reach it
so early that they will fall back. Here each margin at the deadline is regressed on the state of plain paths, with
coefficients that vary with the time left, and the importance is the z-score of that forecast.
"""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation
from rms_engine.expressions.calculus import absolute, log, lookup, total, where
from rms_engine.expressions.outline import Scores, closeness
from rms_engine.expressions.tree import Node, Time, apply
from rms_engine.importance.directions import Aim
from rms_engine.importance.function import Scored
from rms_engine.importance.regression import Standardised, can_be_regressed
from rms_engine.importance.terms import Terms
from rms_engine.native import rows
from rms_engine.native.program import Tunable, Uniform
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

MOST_VARIABLES, MOST_VARIABLES_FOR_ONE = 24, 100  # the second is for a single margin
_FIRST_PATHS = 16
_MOST_PATHS, _FEWEST_PATHS = 1000, 200
_KNOT_RATIO = 1.7
_MOST_KNOTS = 20
# Ties neighbouring knots together, which settles the slopes at the start, where no path differs.
_STIFFNESS = 1e-3


@stored
@dataclass(frozen=True)
class DeadlineForecast(Scored):
    """At each knot of time left, `means[comparison, knot]` forecasts a margin from the features, with the constant
    last, and `variances[comparison, knot]` is its error. Both are straight between knots, as a random walk's are.

    A margin that moves in `leaps` has a heavier tail than its variance says. Bernstein's bound allows for that. In a
    jump model it is Bennett's, which knows that many jumps need time. Bernstein's would favour walkers that are late.
    """

    name = "forecast"
    is_log_scaled = True
    knots: Floats
    means: Floats
    variances: Floats
    leaps: Floats
    terms: Terms

    def tree(self, simulator: Simulator) -> Node:
        scores = self.scores(simulator)
        return closeness(next(iter(scores[0])) if self.terms.aim else simulator.outline, scores)

    def leads(self, simulator: Simulator) -> str:
        return self.terms.aim.leads(simulator) if self.terms.aim else super().leads(simulator)

    def scores(self, simulator: Simulator) -> Scores:
        left = Tunable(float(self.knots[-1])) - Time()
        segments = [left >= Tunable(knot) for knot in self.knots[1:-1]]
        into_segment = left - lookup(segments, map(Tunable, self.knots[:-1]))

        def at_this_time(values: Floats) -> Node:
            slopes = np.diff(values) / np.diff(self.knots)
            value, slope = (lookup(segments, map(Tunable, column)) for column in (values[:-1], slopes))
            return value + slope * into_segment

        features: list[Node | float] = [*self.terms.features(simulator), 1.0]
        variances = [at_this_time(at_knots) for at_knots in self.variances]
        z_scores = []
        for means, variance, leap in zip(self.means, variances, self.leaps, strict=True):
            mean = total(
                at_this_time(column) * feature for column, feature in zip(means.T, features, strict=True)
            )
            skew = absolute(mean) * Tunable(leap) / variance
            widening = _bennett(3 * skew) if simulator.dynamics.jumps else 1 + skew
            z_scores.append(mean / apply("sqrt", variance * widening))
        parts = self.terms.parts(simulator)
        scores = [dict(zip(parts, z_scores, strict=True))]
        if simulator.functional.arrives_at_any_time:  # which may also come long before the deadline
            margins = zip(parts, self.terms.margins(simulator), variances, strict=True)
            scores.append({part: margin / apply("sqrt", variance) for part, margin, variance in margins})
        return scores


def _bennett(excess: Node) -> Node:
    """The factor on the variance that gives a normal law the tail of a Poisson count, `excess` means above its mean."""
    excess = excess + 1e-3  # at 0 it is 0/0
    return excess * excess / (2 * ((1 + excess) * log(1 + excess) - excess))


@stored
@dataclass(kw_only=True)
class LearnDeadlineForecast(Simulation):
    """A few paths first show how many steps one has. The rest are then noted more often as the deadline nears."""

    steps: float
    aim: Aim | None = None
    path_steps: float | None = None

    def kernels(self, lab: Lab) -> Kernels:
        horizon, path_steps = lab.simulator.deadline or 1.0, self.path_steps or 1e18
        steps_left = (1 - rows.clock * Tunable(1 / horizon)) * Tunable(path_steps)
        is_noted = Uniform() < 3 / (steps_left + 1) + Tunable(12 / path_steps)
        return Kernels(lab.simulator, Sampler(), {rows.note: where(rows.is_alive, is_noted, 1)})

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        paths = _FIRST_PATHS
        if self.path_steps:
            paths = int(np.clip(self.steps / self.path_steps, _FEWEST_PATHS, _MOST_PATHS))
        return Forest.plant_at(kernels, lab.simulator.start[None], paths)

    def harvest(self, lab: Lab, forest: Forest) -> "DeadlineForecast | LearnDeadlineForecast | None":
        if self.path_steps is None:
            return replace(self, path_steps=max(1.0, forest.count(driver.STEPS) / _FIRST_PATHS))
        simulator = lab.simulator
        starts = forest.starts
        starts[:, rows.ROOT] = np.arange(len(starts))
        entries = np.concatenate([starts, forest.journal])
        root, is_end = entries[:, rows.ROOT].astype(np.int64), entries[:, rows.STATUS] != rows.ALIVE
        terms = Terms(self.aim).straightened(simulator, entries, is_end)
        features, margins = terms.features(simulator), terms.margins(simulator)
        values = simulator.evaluate([*features, *margins], entries)
        if not can_be_regressed(values):
            return None
        outcomes = np.zeros((len(starts), len(margins)))
        outcomes[root[is_end]] = values[is_end, len(features) :]
        deadline = (simulator.deadline or 1.0) * simulator.dynamics.tick
        left = deadline - entries[~is_end, rows.CLOCK] * simulator.dynamics.tick
        lab.work += 3.0 * len(left) * _MOST_KNOTS * len(features)
        inputs, later = values[~is_end, : len(features)], outcomes[root[~is_end]]
        return _regress(terms, self._knots(deadline), left, inputs, later)

    def _knots(self, deadline: float) -> Floats:
        steps = max(2.0, self.path_steps or 0.0)
        count = int(np.clip(np.log(steps) / np.log(_KNOT_RATIO) + 1, 2, _MOST_KNOTS))
        return np.append(0.0, np.geomspace(deadline / steps, deadline, count))


def _regress(
    terms: Terms, knots: Floats, left: Floats, features: Floats, outcomes: Floats
) -> DeadlineForecast | None:
    standardised = Standardised(features)
    inputs = standardised.inputs
    width, usual = inputs.shape[1], outcomes.mean(axis=0)
    segment = np.clip(np.searchsorted(knots, left, side="right") - 1, 0, len(knots) - 2)
    upper = ((left - knots[segment]) / np.diff(knots)[segment])[:, None]
    design = np.hstack([(1 - upper) * inputs, upper * inputs])
    steps = np.diff(np.eye(len(knots)), axis=0)
    gram = np.kron(_STIFFNESS * steps.T @ steps + 1e-9 * np.eye(len(knots)), np.eye(width))
    cross = np.zeros((len(gram), outcomes.shape[1]))
    for index in range(len(knots) - 1):
        inside, span = segment == index, slice(index * width, (index + 2) * width)
        gram[span, span] += design[inside].T @ design[inside]
        cross[span] += design[inside].T @ (outcomes[inside] - usual)
    fit = np.linalg.solve(gram, cross).reshape(len(knots), width, -1)
    forecasts = np.einsum("nw,nwc->nc", design, np.concatenate([fit[segment], fit[segment + 1]], axis=1))
    errors = outcomes - usual - forecasts
    squares = np.square(errors)
    if not np.all(squares.mean(axis=0) > 0):
        return None
    # Each knot takes the errors around it, with one made-up sample so that none is empty or zero.
    hats = np.array([np.interp(left, knots, unit) for unit in np.eye(len(knots))])
    variances = (hats @ squares + 0.1 * squares.mean(axis=0)) / (hats.sum(axis=1)[:, None] + 0.1)
    variances[0] = 0.1 * variances[1]
    standard = squares / (hats.T @ variances)
    leaps = np.maximum((errors * standard).sum(axis=0) / standard.sum(axis=0) / 3, 0)
    fit[:, -1] += usual
    return DeadlineForecast(
        knots, standardised.in_own_units(fit.transpose(2, 0, 1)), variances.T, leaps, terms
    )
