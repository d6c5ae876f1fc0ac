"""A worked example of a plugin: a simulator that RMS knows only by its step."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray


class Reservoir:
    """A reservoir that takes a random inflow each day, and releases a fixed amount while it has water.

    In the long run, P(level > u) = (1 - θm)·exp(-θu), where m is the mean inflow and θ > 0 solves
    1 - θm = exp(-θ·release).
    """

    def __init__(self) -> None:
        self.state = {"level": 0.0}
        self.parameters = {"mean_inflow": 1.0, "release": 1.5}

    def step(
        self, states: NDArray[np.float64], parameters: Mapping[str, float], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        inflow = rng.exponential(parameters["mean_inflow"], size=states.shape)
        return np.maximum(states + inflow - parameters["release"], 0.0)
