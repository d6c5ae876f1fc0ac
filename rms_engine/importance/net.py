"""A net of one hidden layer, fitted by Poisson regression: minimise Σ exposure × e^f − target × f."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rms_engine.arrays import Floats, Mask

_UNITS = 12


class Net(NamedTuple):
    """`hidden` has a line for each unit and `linear` is the direct term, each with its constant last."""

    hidden: Floats
    output: Floats
    linear: Floats

    @classmethod
    def unpacked(cls, flat: Floats, width: int) -> "Net":
        hidden, output, linear = np.split(flat, np.cumsum([_UNITS * width, _UNITS]))
        return cls(hidden.reshape(_UNITS, -1), output, linear)


@dataclass(frozen=True)
class Regression:
    """`inputs` has a column for each sample. `guess` is the f to start from."""

    inputs: Floats
    log_exposure: Floats
    targets: Floats
    guess: Floats
    ridge: float

    def on(self, chosen: Mask) -> "Regression":
        scale = self.targets[chosen].sum() + 1e-300
        inputs, log_exposure = (
            np.ascontiguousarray(self.inputs[:, chosen]),
            self.log_exposure[chosen] - np.log(scale),
        )
        return Regression(inputs, log_exposure, self.targets[chosen] / scale, self.guess[chosen], self.ridge)

    def solve(self, rng: np.random.Generator, iterations: int) -> Net:
        from scipy.optimize import minimize  # 25 MB that most workers never need

        width = len(self.inputs)
        hidden = rng.normal(0, 0.4 / np.sqrt(width - 1), (_UNITS, width))
        hidden[:, -1] = np.linspace(-0.8, 0.8, _UNITS)
        # Start from the guess, as nearly as the random units can follow it.
        basis = np.vstack([self._units(hidden)[0], self.inputs])
        ridge = np.diag([1e-3] * _UNITS + [1e-9] * width) * (len(self.guess) + 1)
        start = np.concatenate([hidden.ravel(), np.linalg.solve(basis @ basis.T + ridge, basis @ self.guess)])
        options = {"maxiter": iterations, "maxcor": 20, "ftol": 1e-9}
        return Net.unpacked(
            minimize(self._loss, start, jac=True, method="L-BFGS-B", options=options).x, width
        )

    def misfit(self, net: Net) -> float:
        """The loss at the best constant, which an importance has no use for."""
        log_mean = net.output @ self._units(net.hidden)[0] + net.linear @ self.inputs
        return float(logsumexp(log_mean + self.log_exposure) - self.targets @ log_mean)

    def _units(self, hidden: Floats) -> tuple[Floats, Floats]:
        clipped = np.clip(hidden @ self.inputs, -1, 1)
        square = clipped * clipped
        return clipped * (3 - square), square

    def _loss(self, flat: Floats) -> tuple[float, Floats]:
        hidden, output, linear = Net.unpacked(flat, len(self.inputs))
        units, square = self._units(hidden)
        log_mean = output @ units + linear @ self.inputs + self.log_exposure
        # Straight beyond a mean of 1, which is all there is to explain, so that a bold step cannot overflow.
        slope = np.exp(np.minimum(log_mean, 0))
        loss = (slope + np.maximum(log_mean, 0)).sum() - self.targets @ log_mean
        pull = slope - self.targets
        for_hidden = 3 * output[:, None] * ((1 - square) @ (self.inputs * pull).T)
        penalised = flat[: -len(linear)]
        gradient = np.concatenate([for_hidden.ravel(), units @ pull, self.inputs @ pull])
        gradient[: len(penalised)] += 2 * self.ridge * penalised
        return float(loss + self.ridge * penalised @ penalised), gradient
