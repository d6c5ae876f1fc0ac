"""The last task of a pilot: how often to look at the importance, and how hard to steer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.walkers import rows
from rms_engine.walkers.course import Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

_STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_RULE_WORK = 3.0
_SHIFT_PER_CHANGE = 1.6


@stored
@dataclass(kw_only=True)
class Pace(Simulation):
    """Splitting costs more than a cheap step, but the more V changes between looks, the more weights scatter."""

    pilot: Pilot
    entries: Floats

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, self.pilot.course.plain().but(stride=1), _STRIDES[-1])

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant(kernels, kernels.prime(self.entries))

    def harvest(self, lab: Lab, forest: Forest) -> Pilot:
        ramp, journal = self.pilot.ramp, forest.journal
        assert ramp is not None
        started = forest.roots.origins[journal[:, rows.ROOT].astype(np.int64), rows.IMPORTANCE]
        change = ramp.at(journal[:, rows.IMPORTANCE]) - ramp.at(started)
        ages = journal[:, rows.AGE]
        # Plain paths do not show a rise that is rare but sudden. The lines that climbed do.
        longest = float(np.median(self.pilot.climbing_steps or math.inf))
        if lab.simulator.is_steady:
            longest = min(longest, self.pilot.steps_per_crossing / 3)
        squares = {
            stride: float(np.square(change[ages == stride]).mean())
            for stride in _STRIDES
            if stride <= max(1, longest) and np.count_nonzero(ages == stride) > len(self.entries) / 2
        } or {1: 0.0}
        kernels = self.kernels(lab)
        step_work = kernels.advance.kernel.step_work
        look_work = kernels.walker_work - step_work + kernels.gauge.work / 2 + _RULE_WORK

        def cost(stride: int) -> float:
            variance = 1 + 0.15 * squares[stride] + 0.08 * squares[stride] ** 2
            return (step_work + look_work / stride) * variance

        course = self.pilot.course
        # The best shift is about as large as V's usual change. One far above it comes from a kink in V.
        shift = float(np.clip(_SHIFT_PER_CHANGE * math.sqrt(squares[1]), 0.02, course.largest_shift))
        return replace(self.pilot, course=course.but(stride=min(squares, key=cost), largest_shift=shift))

    def salvage(self, lab: Lab) -> Pilot:
        return self.pilot
