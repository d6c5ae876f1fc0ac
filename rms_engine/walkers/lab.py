"""What a task has while its chunk runs: the simulator, a stream of random numbers, and a budget."""

import math
import time

from rms_engine.native.randomness import Randomness
from rms_engine.spec.job import PluginModel
from rms_engine.walkers.simulator import Simulator

CHUNK_WORK = 2.5e8
"""What a chunk is planned to hold: rough nanoseconds, counted and not timed."""

_PAUSE_WORK = 2.5 * CHUNK_WORK
_PLUGIN_PAUSE_SECONDS = 1.5


class Lab:
    """A task is over when its steps run out. When its `work_left` does, it goes back to the race that it runs in."""

    def __init__(
        self, simulator: Simulator, randomness: Randomness, steps_left: int, work_left: float = math.inf
    ) -> None:
        self.simulator = simulator
        self.randomness = randomness
        self.rng = randomness.rng
        self.steps_left = steps_left
        self._pause_work = min(_PAUSE_WORK, work_left)
        self.steps = 0
        self.work = 0.0
        self.out_of_steps = False
        self._began = time.monotonic()
        # Only the clock knows what a plugin costs. A task resumes exactly, so when it pauses changes no number.
        self._is_timed = isinstance(simulator.job.model, PluginModel)

    def pause(self) -> None:
        self._pause_work = 0.0

    @property
    def must_pause(self) -> bool:
        overdue = self._is_timed and time.monotonic() - self._began > _PLUGIN_PAUSE_SECONDS
        return overdue or self.work >= self._pause_work

    @property
    def work_until_next_look(self) -> int:
        return math.ceil(min(CHUNK_WORK / 25 if self._is_timed else math.inf, self._pause_work - self.work))
