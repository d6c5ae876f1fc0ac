"""Importance fitted to a pilot's trees, for queues and deadlines, where no linear forecast will do.

Each walker in a tree is credited with what its descendants scored. Score per weight has the mean that V should be
the log of, so a Poisson regression finds V. The regressor is a small net.
"""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import at_least, at_most
from rms_engine.expressions.tree import Node, Time
from rms_engine.importance.function import Distance
from rms_engine.importance.regression import Standardised, affine, can_be_regressed
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.walkers.genealogy import Samples
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

FIT_WORK = 2e8
_UNITS = 12
_ITERATIONS = 250
_RIDGE = 2e-5
_DOUBT = 0.02  # the share of its old value that a state keeps when the pilot saw nothing come of it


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
        regression = _Regression(standardised.inputs, log_exposure - np.log(expected.sum()), targets)
        hidden, output, linear = regression.solve(old_value, lab.rng)
        lab.work += FIT_WORK

        hidden, linear = standardised.in_own_units(hidden), standardised.in_own_units(linear)
        is_finite = np.isfinite(hidden).all() and np.isfinite(linear).all()
        return Fitted(self.distance, hidden, output, linear) if is_finite else None


class _Regression:
    """Minimise Σ exposure × e^f − target × f."""

    def __init__(self, inputs: Floats, log_exposure: Floats, targets: Floats) -> None:
        self._inputs = np.ascontiguousarray(inputs.T)
        self._log_exposure = log_exposure
        self._targets = targets

    def solve(self, old_value: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        from scipy.optimize import minimize  # 25 MB that most workers never need

        width = len(self._inputs)
        hidden = rng.normal(0, 0.4 / np.sqrt(width - 1), (_UNITS, width))
        hidden[:, -1] = np.linspace(-0.8, 0.8, _UNITS)
        # Start from the old V, as nearly as the random units can follow it.
        basis = np.vstack([self._units(hidden)[0], self._inputs])
        ridge = np.diag([1e-3] * _UNITS + [1e-9] * width) * len(old_value)
        start = np.concatenate([hidden.ravel(), np.linalg.solve(basis @ basis.T + ridge, basis @ old_value)])
        options = {"maxiter": _ITERATIONS, "maxcor": 20, "ftol": 1e-9}
        return self._split(minimize(self._loss, start, jac=True, method="L-BFGS-B", options=options).x)

    def _split(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        hidden, output, linear = np.split(flat, np.cumsum([_UNITS * len(self._inputs), _UNITS]))
        return hidden.reshape(_UNITS, -1), output, linear

    def _units(self, hidden: Floats) -> tuple[Floats, Floats]:
        clipped = np.clip(hidden @ self._inputs, -1, 1)
        square = clipped * clipped
        return clipped * (3 - square), square

    def _loss(self, flat: Floats) -> tuple[float, Floats]:
        hidden, output, linear = self._split(flat)
        units, square = self._units(hidden)
        log_mean = output @ units + linear @ self._inputs + self._log_exposure
        # Straight beyond a mean of 1, which is all there is to explain, so that a bold step cannot overflow.
        slope = np.exp(np.minimum(log_mean, 0))
        loss = (slope + np.maximum(log_mean, 0)).sum() - self._targets @ log_mean
        pull = slope - self._targets
        for_hidden = 3 * output[:, None] * ((1 - square) @ (self._inputs * pull).T)
        penalised = flat[: -len(linear)]
        gradient = np.concatenate([for_hidden.ravel(), units @ pull, self._inputs @ pull])
        gradient[: len(penalised)] += 2 * _RIDGE * penalised
        return float(loss + _RIDGE * penalised @ penalised), gradient
