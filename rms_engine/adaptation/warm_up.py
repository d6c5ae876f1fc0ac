"""Warm-up: run plain paths from the start, twice as long each time, until they have forgotten it.

That finds the bulk of the steady state, and the model's `memory`: the steps over which a path stays correlated.
"""

from dataclasses import dataclass, replace

from rms_engine.adaptation.bulk import SAMPLES, Bulk, describe
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.importance.function import Distance
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.settings import SETTINGS
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

PATHS, FEW_PATHS = 64, 16
_GLANCE_STEPS = 64
LONGEST_GLANCE = 20_000
_ALWAYS_ALLOWED_STEPS = 2e7


@stored
@dataclass(kw_only=True)
class WarmUp(Simulation):
    """Each run looks at every path `SAMPLES` times, `spacing` steps apart."""

    states: Floats
    paths: int = PATHS
    least_steps: float = 0.0
    spacing: int = 1
    steps_per_path: int = 0
    latest: Bulk | None = None

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, Sampler(stride=self.spacing), SAMPLES * self.spacing)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        forest = Forest.plant_at(kernels, self.states, self.paths)
        forest.roots.origins[:, rows.UNBORN] = self.latest is None
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> "Bulk | WarmUp":
        steps_per_path = self.steps_per_path + SAMPLES * self.spacing
        bulk = replace(describe(lab, forest, self.spacing), steps_per_path=steps_per_path)
        if earlier := self.latest:
            # Looks so far apart say only that the memory is shorter than their spacing.
            is_coarse = earlier.restless is None and bulk.memory == self.spacing
            bulk = replace(
                bulk, oscillates=earlier.oscillates, memory=earlier.memory if is_coarse else bulk.memory
            )
        steps = steps_per_path * self.paths
        is_settled = bulk.restless is None and steps >= self.least_steps
        is_too_long = 2 * steps > max(SETTINGS.most_warm_up_work / bulk.step_work, _ALWAYS_ALLOWED_STEPS)
        if is_settled or is_too_long or bulk.absorbed:
            return bulk
        states = forest.journal[-self.paths :, lab.simulator.state_rows]
        spacing = _next_prime(2 * self.spacing)
        return replace(self, states=states, spacing=spacing, steps_per_path=steps_per_path, latest=bulk)

    def salvage(self, lab: Lab) -> Bulk:
        return self.latest or replace(Bulk.unseen(lab.simulator), restless="the state")


@stored
@dataclass(kw_only=True)
class Glance(Simulation):
    """For paths that end: a few of them, to learn their length, and the scale of each part of the event."""

    def kernels(self, lab: Lab) -> Kernels:
        is_noted = (rows.age <= Tunable(_GLANCE_STEPS)) | ~rows.is_alive
        return plain_walk(lab.simulator, Sampler(), LONGEST_GLANCE, is_noted)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant_at(kernels, lab.simulator.start[None], 2 * FEW_PATHS)

    def harvest(self, lab: Lab, forest: Forest) -> Bulk:
        journal = forest.journal
        margins = lab.simulator.evaluate(
            lab.simulator.margins, journal[journal[:, rows.AGE] <= _GLANCE_STEPS]
        )
        ends = journal[journal[:, rows.STATUS] == rows.ENDED]
        steps = max(1, forest.count(driver.STEPS))
        return Bulk(
            lab.simulator.start[None],
            Distance.from_margins(lab.simulator, margins),
            path_steps=max(1.0, steps / len(forest.roots.origin)),
            ended_share=len(ends) / len(forest.roots.origin),
            step_work=forest.count(driver.WORK) / steps,
        ).with_tail(lab.simulator, ends if len(ends) else journal)

    def salvage(self, lab: Lab) -> Bulk:
        return Bulk.unseen(lab.simulator)


def _next_prime(number: int) -> int:
    """A prime spacing does not keep in step with a periodic chain."""
    number |= 1
    while any(number % divisor == 0 for divisor in range(3, int(number**0.5) + 1, 2)):
        number += 2
    return number
