"""Scouts: small climbs in one direction, to see whether the event lies that way too."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.pilot.climb import Climb
from rms_engine.estimators.pilot.findings import Obstacle, Pilot
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import at_least
from rms_engine.importance.directions import Aim, Direction
from rms_engine.importance.ramp import Ramp
from rms_engine.importance.ways import Way
from rms_engine.spec.job import JumpModel
from rms_engine.walkers import rows
from rms_engine.walkers.course import Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

SCOUTS_ERROR = 3.0  # e-folds that a scout's height may be out by

_FEWEST_HITS = 3
_LATEST = 0.75  # of the deadline
_KEPT_BY_SUMMIT = 2.5  # the summit may leave so many e-folds of the way's probability below it
_BEARABLE_VARIANCE = 3.0  # as a log: a root's squared relative error under a good importance


@stored
@dataclass(frozen=True)
class Route:
    """A way in that a scout found, and some of its walkers at each level."""

    way: Way
    levels: list[Floats]


@stored
@dataclass(kw_only=True)
class Scout(Climb):
    """`summits` has V, and the log chance of the event from there, for each stage that reached it a few times."""

    summits: list[tuple[float, float]] = field(default_factory=list)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        forest = super().plant(lab, kernels)
        forest.forgives_faults = True  # it goes where the model may never go
        return forest

    def _has_arrived(self, pilot: Pilot) -> bool:
        """So few trials are easily lucky, so it climbs on until the event is likely or it is well past it."""
        is_likely = bool(self.summits) and self.summits[-1][1] > math.log(0.5)
        return is_likely or pilot.values[-1] > _KEPT_BY_SUMMIT + 1 - pilot.log_hit

    def _may_retry(self, heights_seen: int) -> bool:
        """Many directions end at a bound, such as an empty queue."""
        return self.repeats < (64 if heights_seen else 8)

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        chance = forest.tallies.flux[0, -1] / rows.UNIT / self.trials
        if forest.tallies.arrivals[-1] >= _FEWEST_HITS and chance > 0:
            self.summits.append((pilot.values[-1], math.log(chance)))
        return super()._with_stage(pilot, forest)

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        """The way ends at its summit. Climbing on in a direction that has ceased to help would mislead."""
        importance, heights = pilot.course.importance, [value - chance for value, chance in self.summits]
        if not (heights and importance and self.passed_through):
            return None
        last = np.flatnonzero(np.array(heights) <= min(heights) + _KEPT_BY_SUMMIT)[-1]
        ramp = Ramp(np.array(pilot.knots), np.array(pilot.values)).capped(self.summits[last][0])
        return Route(Way(importance, ramp, heights[last]), self.passed_through) if ramp.height > 0 else None

    def salvage(self, lab: Lab) -> Any:
        return self._finish(self.pilot, None)


@stored
@dataclass(kw_only=True)
class Sighting(Scout):
    """Before a deadline, a scout's walkers would run out of time. So a sighting first finds where in a direction
    the event begins, and gives its walkers more time at each level. A forecast can then lead a scout there.
    """

    def _from_level(self, lab: Lab, pilot: Pilot, records: Floats, level: float, chance: float) -> Any:
        onward, simulator = super()._from_level(lab, pilot, records, level, chance), lab.simulator
        entrances, horizon = onward.entrances, simulator.dynamics.horizon or 0.0
        at_deadline = records.copy()
        at_deadline[:, rows.CLOCK] = horizon
        is_inside = simulator.evaluate([simulator.job.query.event], at_deadline)[:, 0] != 0
        if (
            is_inside.sum() >= _FEWEST_HITS
        ):  # an aim that falls short only wastes walkers, but one beyond loses them
            return _aim(pilot, float(records[is_inside, rows.IMPORTANCE].min()))
        latest = _LATEST * horizon if isinstance(simulator.job.model, JumpModel) else int(_LATEST * horizon)
        entrances[:, rows.CLOCK] = np.minimum(entrances[:, rows.CLOCK], latest)
        return onward

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        return _aim(pilot, pilot.knots[-1]) if self.summits else None


def _aim(pilot: Pilot, level: float) -> Aim:
    assert isinstance(pilot.course.importance, Direction)
    return Aim(pilot.course.importance, level)


@stored
@dataclass
class FindHidden(Task):
    """The ways of those routes along which `usual` gives walkers far too little credit."""

    usual: Way
    routes: list[Route]

    def run(self, lab: Lab) -> list[Way]:
        hidden = (route for route in self.routes if self._log_variance(lab, route) > _BEARABLE_VARIANCE)
        return [replace(route.way, height=self._hoped_for(route.way)) for route in hidden]

    def _hoped_for(self, way: Way) -> float:
        """A small climb mostly finds a way rarer than it is, and to overrate one only wastes some walkers."""
        return float(np.clip(self.usual.height, way.height - SCOUTS_ERROR, way.height))

    def _log_variance(self, lab: Lab, route: Route) -> float:
        """What the route adds for each root: its share of the answer, times the most that it is underrated by."""
        simulator, usual, way = lab.simulator, self.usual, route.way
        importance = at_least(usual.importance.tree(simulator), -1e300)
        gaps = []
        for entries in route.levels:
            believed = usual.ramp.at(simulator.evaluate([importance], entries)[:, 0]) - usual.height
            found = way.ramp.at(entries[:, rows.IMPORTANCE]) - way.height
            gaps.append(np.median(found) - np.logaddexp.reduce(believed) + math.log(len(entries)))
        return float(max(gaps)) + min(0.0, usual.height - self._hoped_for(way))
