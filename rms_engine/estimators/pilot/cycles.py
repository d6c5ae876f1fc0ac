"""The first task of a steady-state pilot: the recurrence set, and some origins."""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.pilot.climb import TRIALS, Climb
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.walkers import rows
from rms_engine.walkers.course import Course, Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

_LANES = 64


@stored
@dataclass(kw_only=True)
class FindCycles(Simulation):
    """(4.4): of the importance's level sets, take the one that plain paths cross most often."""

    course: Course
    states: Floats
    looks: int
    then: Climb | None

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, self.course.plain(), self.looks * self.course.stride)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant_at(kernels, self.states, _LANES)

    def harvest(self, lab: Lab, forest: Forest) -> "Pilot | Climb | FindCycles":
        entries, course = forest.journal[: len(forest.journal) // _LANES * _LANES], self.course
        before, after = entries[:-_LANES], entries[_LANES:]
        if lab.simulator.job.method.recurrence is None:
            level = _most_crossed(before[:, rows.IMPORTANCE], after[:, rows.IMPORTANCE])
            course = course.but(recurrence_level=level)
            origins = after[(before[:, rows.IMPORTANCE] > level) & (after[:, rows.IMPORTANCE] <= level)]
        else:
            origins = after[after[:, rows.CROSSED] > 0]
            if not len(origins):
                raise EstimationError(
                    "no_recurrence",
                    f"method.recurrence was never entered from outside in {len(entries):,} steps. Give a condition"
                    " that the model often passes in and out of, or leave it out to have one chosen for you.",
                )
        if not len(origins):
            return Pilot(course, obstacle="no_cycles")
        time = float((entries[-_LANES:, rows.CLOCK] - entries[:_LANES, rows.CLOCK]).sum())
        pilot = Pilot(course, len(origins) / time, len(after) * course.stride / len(origins))
        if self.then is None:
            return pilot
        starts = lab.simulator.entries(lab.rng.permutation(origins)[: 2 * TRIALS, lab.simulator.state_rows])
        return replace(self.then, pilot=pilot, entrances=starts)

    def salvage(self, lab: Lab) -> Pilot:
        return Pilot(self.course, obstacle="out_of_steps")


def _most_crossed(before: Floats, after: Floats) -> float:
    falls = before > after
    highs, lows = np.sort(before[falls]), np.sort(after[falls])
    if not len(lows):
        return float(before[0])
    levels = np.unique(np.quantile(lows, np.linspace(0, 1, 65), method="nearest"))
    crossings = np.searchsorted(lows, levels, side="right") - np.searchsorted(highs, levels, side="right")
    level = levels[len(levels) - 1 - int(np.argmax(crossings[::-1]))]
    # Halfway to the next value seen, so that rounding cannot move a whole-numbered state across it.
    return float(level + highs[highs > level][0]) / 2
