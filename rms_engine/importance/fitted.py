"""Importance fitted to a pilot's trees, for queues and deadlines, where no linear forecast will do.

Each walker in a tree is credited with what its descendants scored. Score per weight has the mean that V should be
the log of, so a Poisson regression finds V. The regressor is a small net.

The walkers of one tree tell much the same story, so a net on many variables soon learns a few trees by heart. Simpler
nets are therefore tried too, and judged on trees that they have not seen.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rms_engine.arrays import Floats, Mask
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import at_least, at_most
from rms_engine.expressions.tree import Node, Time
from rms_engine.importance.function import Distance
from rms_engine.importance.net import Regression
from rms_engine.importance.regression import Standardised, affine, can_be_regressed
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.walkers.genealogy import Samples
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

FIT_WORK = 2e8
_ITERATIONS, _TRIAL_ITERATIONS = 250, 80
_FEW_VARIABLES = 3
_DOUBT = 0.02  # the share of its old value that a state keeps when the pilot saw nothing come of it


class _Shape(NamedTuple):
    """A net sees so many principal `modes` of the variables. Its `clock` is scaled down to make it smooth in time."""

    modes: int | None
    ridge: float
    clock: float


_SHAPES = (_Shape(None, 2e-5, 1.0), _Shape(3, 4e-4, 0.5), _Shape(1, 2e-3, 0.3))


def _features(simulator: Simulator, distance: Distance) -> list[Node]:
    clock = [Time()] if simulator.deadline else []
    return [*simulator.relevant_variables, distance.tree(simulator), *clock]


@stored
@dataclass(frozen=True)
class Fitted(Importance):
    """`hidden` has a line for each unit and `linear` is the direct term, each with its constant last."""

    name = "fitted"
    is_log_scaled = True
    distance: Distance
    hidden: Floats
    output: Floats
    linear: Floats

    def tree(self, simulator: Simulator) -> Node:
        features = _features(simulator, self.distance)

        value = affine(features, self.linear)
        for line, weight in zip(self.hidden, self.output, strict=True):
            # A clipped cubic: shaped like tanh, at a fifth of the cost.
            clipped = at_most(at_least(affine(features, line), -1), 1)
            value += clipped * (3 - clipped * clipped) * Tunable(weight)
        return value


@stored
@dataclass
class Fit(Task):
    samples: Samples
    distance: Distance

    def run(self, lab: Lab) -> Fitted | None:
        entries, counts = self.samples.entries, self.samples.counts
        features = lab.simulator.evaluate(_features(lab.simulator, self.distance), entries)
        if not can_be_regressed(features):
            return None
        standardised = Standardised(features)
        log_exposure = np.log(counts * entries[:, rows.WEIGHT] / rows.UNIT)
        old_value = entries[:, rows.VALUE]
        expected = np.exp(np.minimum(log_exposure + old_value, 50))
        scores = counts * self.samples.scores
        targets = scores / scores.sum() + _DOUBT * expected / expected.sum()
        inputs, variables = standardised.inputs, len(lab.simulator.relevant)
        shapes = _SHAPES if variables > _FEW_VARIABLES else _SHAPES[:1]
        axes = [_axes(inputs, targets, variables, shape) for shape in shapes]
        regressions = [
            Regression(
                each.T @ inputs.T, log_exposure - np.log(expected.sum()), targets, old_value, shape.ridge
            )
            for each, shape in zip(axes, shapes, strict=True)
        ]
        is_held_out = _half_of_the_trees(entries[:, rows.ROOT], scores)
        best = (
            int(np.argmin([_cross_validated(lab, each, is_held_out) for each in regressions]))
            if shapes[1:]
            else 0
        )
        hidden, output, linear = regressions[best].solve(lab.rng, _ITERATIONS)
        lab.work += FIT_WORK

        hidden, linear = (standardised.in_own_units(lines @ axes[best].T) for lines in (hidden, linear))
        is_finite = np.isfinite(hidden).all() and np.isfinite(linear).all()
        return Fitted(self.distance, hidden, output, linear) if is_finite else None


def _axes(inputs: Floats, weights: Floats, variables: int, shape: _Shape) -> Floats:
    """A column for each input of the net. The modes are those of what the distance and the time leave unexplained."""
    axes, root = np.eye(inputs.shape[1]), np.sqrt(weights)[:, None]
    axes[variables + 1 : -1] *= shape.clock
    if shape.modes is None:
        return axes
    explained = np.linalg.lstsq(root * inputs[:, variables:], root * inputs[:, :variables])[0]
    residuals = np.vstack([np.eye(variables), -explained])
    principal = np.linalg.svd(root * inputs @ residuals, full_matrices=False)[2][: shape.modes]
    return np.hstack([residuals @ principal.T, axes[:, variables:]])


def _half_of_the_trees(roots: Floats, scores: Floats) -> Mask:
    """Every other one, in the order of their scores."""
    tree = np.unique(roots, return_inverse=True)[1]
    return np.asarray(np.argsort(np.argsort(np.bincount(tree, scores)))[tree] % 2 == 1)


def _cross_validated(lab: Lab, regression: Regression, is_held_out: Mask) -> float:
    halves = regression.on(is_held_out), regression.on(~is_held_out)
    lab.work += FIT_WORK * _TRIAL_ITERATIONS / _ITERATIONS
    return sum(
        unseen.misfit(seen.solve(lab.rng, _TRIAL_ITERATIONS)) for seen, unseen in (halves, halves[::-1])
    )
