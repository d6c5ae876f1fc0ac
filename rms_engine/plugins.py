"""Black-box simulators, which the operator installs under the entry point group `rms.models`."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


@runtime_checkable
class Plugin(Protocol):
    """A Markov chain known only by its step.

    `state` names the variables and their starting values. Two attributes are optional: `parameters`, the
    defaults that a job may override, and `time_step`, the time that one step takes (1).
    """

    @property
    def state(self) -> Mapping[str, float]: ...

    def step(
        self, states: NDArray[np.float64], parameters: Mapping[str, float], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """The next states: a row for each walker, a column for each variable. Draw only from `rng`."""
        ...
