"""The share of a plugin job's time that is spent outside the plugin."""

import math
import time

import numpy as np

from benchmarks.harness import measure, options, print_table, seconds_each
from rms_engine.models.plugin import BlackBox

STEP_SECONDS = 100e-9
SPREADS = 5.2  # a probability of 1e-7


class Autoregression:
    """A NumPy plugin that is made as slow as wanted by idle passes over its states, and times itself."""

    def __init__(self, passes, coefficient=0.8):
        self.coefficient = coefficient
        self.state = {"x": 0.0}
        self.passes, self.seconds, self.steps = passes, 0.0, 0

    def step(self, states, parameters, rng):
        began = time.process_time()
        following = self.coefficient * states + rng.standard_normal(states.shape)
        for _ in range(self.passes):
            np.sin(following)
        self.seconds += time.process_time() - began
        self.steps += len(states)
        return following


def step_seconds(passes):
    """On batches as large as the engine's, where NumPy's cost per call does not count."""
    plugin, rng = Autoregression(passes), np.random.default_rng(1)
    states = rng.normal(0, 3, (BlackBox.width, 1))
    return seconds_each(lambda: sum(len(plugin.step(states, {}, rng)) for _ in range(100)), 5)


def rows(error):
    bare = step_seconds(0)
    passes = round((STEP_SECONDS - bare) / ((step_seconds(10) - bare) / 10))
    for coefficient in (0.99, 0.8):
        query = {"type": "steady_state", "event": f"x >= {SPREADS / math.sqrt(1 - coefficient**2)}"}
        plugin = Autoregression(passes, coefficient)
        run = measure({"model": plugin, "query": query}, relative_error=error, max_seconds=10)
        outside = 100 * (1 - plugin.seconds / run.seconds)
        inside = plugin.seconds / plugin.steps * 1e9
        yield [f"{coefficient}", f"{run.error:.2%}", run.seconds, inside, f"{outside:.0f}%"]


def main():
    print_table(
        "A plugin job: an AR(1) chain at 1e-7",
        [
            "coefficient",
            "error",
            "core-seconds",
            "ns per step in the plugin",
            "time outside it",
        ],
        rows(0.1 if options(__doc__).quick else 0.02),
        "The first job also compiles the kernels around the plugin.",
    )


if __name__ == "__main__":
    main()
