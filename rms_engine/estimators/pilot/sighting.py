"""Sightings, which go ahead of scouts when there is a deadline.

A scout's walkers would run out of time. So a sighting gives its own more time at each level, and finds only where in
a direction the event begins. A forecast can then lead a scout there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.pilot.findings import Obstacle, Pilot
from rms_engine.estimators.pilot.scout import Scout
from rms_engine.importance.directions import Aim, Direction
from rms_engine.spec.job import JumpModel
from rms_engine.walkers import rows
from rms_engine.walkers.lab import Lab

_FEWEST_INSIDE = 3
_LATEST = 0.75  # of the deadline


@stored
@dataclass(kw_only=True)
class Sighting(Scout):
    def _from_level(self, lab: Lab, pilot: Pilot, records: Floats, level: float, chance: float) -> Any:
        onward, simulator = super()._from_level(lab, pilot, records, level, chance), lab.simulator
        entrances, horizon = onward.entrances, simulator.dynamics.horizon or 0.0
        at_deadline = records.copy()
        at_deadline[:, rows.CLOCK] = horizon
        is_inside = simulator.evaluate([simulator.job.query.event], at_deadline)[:, 0] != 0
        if is_inside.sum() >= _FEWEST_INSIDE:
            # An aim that falls short only wastes walkers, but one beyond loses them.
            return _aim(pilot, float(records[is_inside, rows.IMPORTANCE].min()))
        latest = _LATEST * horizon if isinstance(simulator.job.model, JumpModel) else int(_LATEST * horizon)
        entrances[:, rows.CLOCK] = np.minimum(entrances[:, rows.CLOCK], latest)
        return onward

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        return _aim(pilot, pilot.knots[-1]) if self.summits else None


def _aim(pilot: Pilot, level: float) -> Aim:
    assert isinstance(pilot.course.importance, Direction)
    return Aim(pilot.course.importance, level)
