"""Cross-entropy: the parameters under which the paths that reach the event are most likely.

Splitting supplies those paths at once, with the right weights, so no sequence of ever higher levels is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.models.proposal import Context, Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Row
from rms_engine.spec.tilting import tiltable_parameters
from rms_engine.walkers.genealogy import Samples
from rms_engine.walkers.lab import Lab

_RIDGE = 1e-5  # settles what the likelihood leaves open, such as a common factor in all rates
_MOST_EVALUATIONS = 4000


@stored
@dataclass
class CrossEntropy(Task):
    """Each sample remembers its last step in its spare rows: the clock and state before it, then its outcome."""

    samples: Samples
    proposal: Proposal

    def run(self, lab: Lab) -> dict[str, float]:
        simulator, entries = lab.simulator, self.samples.entries
        names = tiltable_parameters(simulator.job.model)
        count, width = entries.shape
        spare, variables = simulator.advance(self.proposal).spare["last step"][0].index, len(simulator.start)
        walkers = population(width + len(names) + 1, count)
        walkers[:width, :count] = entries.T
        walkers[rows.CLOCK] = walkers[spare]
        walkers[simulator.state_rows] = walkers[spare + 1 : spare + 1 + variables]
        outcome = [Row(row) for row in range(spare + 1 + variables, width)]
        tilt = {name: Row(width + index) for index, name in enumerate(names)}
        context = Context(rows.SpareRows(variables), deadline=simulator.deadline, tilt=tilt)
        log_likelihood = simulator.dynamics.log_likelihood(outcome, context)
        kernel = Kernel([simulator.bind({Row(len(walkers) - 1): log_likelihood})])
        weights = self.samples.scores / self.samples.scores.max() * self.samples.counts
        weights /= weights.sum()

        def loss(values: Floats) -> float:
            walkers[width:-1] = values[:, None]
            kernel.run(walkers, count)
            lab.work += 2e4 + count * kernel.work
            mean = float(weights @ walkers[-1, :count])
            return -mean if np.isfinite(mean) else 1e30

        values = np.array([simulator.job.model.parameters[name] for name in names])
        # First by factors, which can cross many orders of magnitude, then by sums, which can change a sign.
        for move in (_scaled, _shifted):
            values = _improved(loss, values, move)
        return dict(zip(names, values.tolist(), strict=True))


def _scaled(values: Floats, change: Floats) -> Floats:
    return np.asarray(values * np.exp(change.clip(-200, 200)))


def _shifted(values: Floats, change: Floats) -> Floats:
    return np.asarray(values + change * np.where(values, np.abs(values), 1.0))


def _improved(
    loss: Callable[[Floats], float], values: Floats, move: Callable[[Floats, Floats], Floats]
) -> Floats:
    from scipy.optimize import minimize  # 25 MB that most workers never need

    best = minimize(
        lambda change: loss(move(values, change)) + _RIDGE * change @ change,
        np.zeros(len(values)),
        method="Powell",
        options={"maxfev": _MOST_EVALUATIONS, "xtol": 1e-3, "ftol": 1e-7},
    )
    return min(values, move(values, best.x), key=loss)
