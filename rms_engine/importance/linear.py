"""The law of a linear Gaussian model any number of steps ahead. Its step is x ← Ax + Bξ, with ξ standard normal."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.expressions.calculus import degree
from rms_engine.models.proposal import Proposal
from rms_engine.native.kernel import population
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator

_MOST_DRAWS = 64  # in one step


def is_linear(simulator: Simulator) -> bool:
    """Also in the event, and the same at all times."""
    dynamics = simulator.dynamics
    return (
        dynamics.is_gaussian
        and 0 < dynamics.substeps * len(dynamics.primitives) <= _MOST_DRAWS
        and bool(simulator.relevant)
        and all(degree(margin) <= 1 for margin in simulator.margins)
        and simulator.is_homogeneous
    )


@dataclass(frozen=True)
class Ahead:
    """The event's margins at each lag: their `means` as lines in the relevant variables, with the constant last,
    the `effects` of the next step's draws on them, and their `covariances`. `scatter` is that of the state far ahead.
    """

    means: Floats
    effects: Floats
    covariances: Floats
    scatter: Floats

    @classmethod
    def at(cls, lab: Lab, lags: Indices) -> "Ahead":
        simulator, (step, noise) = lab.simulator, _step(lab)
        units = np.eye(len(simulator.start) + 1)[[*simulator.relevant, -1], :-1]
        line = simulator.evaluate(simulator.margins, simulator.entries(units)).T
        line[:, :-1] -= line[:, -1:]
        doubled, covariance, found = [(step, noise @ noise.T)], np.zeros((len(line), len(line))), []
        while 2 ** len(doubled) <= lags[-1]:
            matrix, spread = doubled[-1]
            doubled.append((matrix @ matrix, matrix @ spread @ matrix.T + spread))
        for gap in np.diff(lags, prepend=1):
            for matrix, spread in (each for bit, each in enumerate(doubled) if gap >> bit & 1):
                line, covariance = line @ matrix, covariance + line @ spread @ line.T
            effect = line @ noise
            found.append((line @ step, effect, covariance + effect @ effect.T))
        means, effects, covariances = map(np.array, zip(*found, strict=True))
        return cls(means, effects, covariances, doubled[-1][1])


def _step(lab: Lab) -> tuple[Floats, Floats]:
    """A and B, on the relevant variables and a constant 1. They are read off steps from unit states and unit draws."""
    simulator = lab.simulator
    advance = simulator.unending.advance(Proposal(given_steps=1))
    variables = simulator.state_rows.start + np.array(simulator.relevant)
    inputs = [*variables, *(row.index for row in advance.spare["draws"])]
    walkers = population(advance.rows, len(inputs) + 1)
    walkers[inputs, np.arange(len(inputs))] = 1
    advance.kernel.run(walkers, len(inputs) + 1, lab.randomness.address, 1)
    constant = walkers[variables, len(inputs)][:, None]
    slopes, noise = np.split(walkers[variables, : len(inputs)] - constant, [len(variables)], axis=1)
    step = np.block([[slopes, constant], [np.zeros(len(variables)), np.ones(1)]])
    return step, np.pad(noise, ((0, 1), (0, 0)))
