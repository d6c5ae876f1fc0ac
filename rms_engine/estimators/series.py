"""One task run many times over on one stream, for a wave that has more work than it may have tasks."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.codec import stored
from rms_engine.estimators.tally import Tally, added
from rms_engine.estimators.task import Task
from rms_engine.walkers.lab import Lab

_LINES = 2  # of replicas, since a wave has thousands of such tasks
_TAPER, _TAPERED_FROM = 0.8, 8


def tapered(repeats: int, tasks: int) -> list[int]:
    """Each task's number of runs, for this mean. With the longest first, any number of cores end at about one time."""
    taper = _TAPER if repeats >= _TAPERED_FROM and tasks > 1 else 0.0
    return [round(repeats * factor) for factor in np.linspace(1 + taper, 1 - taper, tasks)]


@stored
@dataclass
class Series(Task):
    """It pauses between two runs, where it is small to store. `times` counts those that have yet to end."""

    task: Task
    times: int
    current: Task | None = None
    tally: Tally | None = None

    def run(self, lab: Lab) -> "Series | Tally":
        made = (self.current or deepcopy(self.task)).run(lab)
        if isinstance(made, Task):
            self.current = made
            return self
        self.current, self.times, self.tally = None, self.times - 1, self._with(made)
        lab.pause()
        return self if self.times else self.tally

    def salvage(self, lab: Lab) -> Tally | None:
        part = self.current and self.current.salvage(lab)
        return self._with(part) if part else None

    def _with(self, more: Tally) -> Tally:
        tally = added([self.tally, more]) if self.tally else more
        return replace(tally, replicas=tally.replicas.pooled(_LINES))
