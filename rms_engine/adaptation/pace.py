"""The last task of a pilot: how often to look at the importance, and how hard to steer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.models.guide import Steering
from rms_engine.native import rows
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab

_STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_RULE_WORK = 3.0
_SHIFT_PER_CHANGE = 1.6
_LARGEST_SHIFT, _MOST_GAIN = 3.0, 2.5


@stored
@dataclass(kw_only=True)
class Pace(Simulation):
    """Splitting costs more than a cheap step, but the more V changes between looks, the more weights scatter."""

    pilot: Pilot
    entries: Floats

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, self.pilot.sampler.plain().but(stride=1), _STRIDES[-1])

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
        if lab.simulator.functional.is_cyclic:
            longest = min(longest, self.pilot.steps_per_crossing / 3)
        squares = {
            stride: float(np.square(change[ages == stride]).mean())
            for stride in _STRIDES
            if stride <= max(1, longest) and np.count_nonzero(ages == stride) > len(self.entries) / 2
        } or {1: 0.0}
        kernels = self.kernels(lab)
        step_work = kernels.advance.kernel.step_work
        look_work = kernels.look_work + kernels.gauge.work / 2 + _RULE_WORK

        def cost(stride: int) -> float:
            variance = 1 + 0.15 * squares[stride] + 0.08 * squares[stride] ** 2
            return (step_work + look_work / stride) * variance

        # A Gaussian V is a square. If a step keeps ρ² of it, the likeliest way up multiplies the slope by 1/ρ.
        before = ramp.at(started)[ages == 1]
        kept = (before @ (before + change[ages == 1])) / (before @ before + 1e-300)
        gain = 1 / math.sqrt(np.clip(kept, _MOST_GAIN**-2, 1)) if before.any() else 1.0
        # The best shift is about as large as V's usual change. One far above it comes from a kink in V.
        shift = float(np.clip(_SHIFT_PER_CHANGE * math.sqrt(squares[1]), 0.02, _LARGEST_SHIFT * gain))
        sampler = self.pilot.sampler.but(stride=min(squares, key=cost), steering=Steering(gain, shift))
        return replace(self.pilot, sampler=sampler)

    def salvage(self, lab: Lab) -> Pilot:
        return self.pilot
