"""Scouts: small pilots in one direction, to see whether the event lies that way too.

Before a deadline a scout's walkers would run out of time. So a `Sighting` goes ahead, which gives its own more time
at each level, and finds only where in a direction the event begins. A forecast can then lead a scout there.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.climb import Climb
from rms_engine.adaptation.pilot import Obstacle, Pilot
from rms_engine.adaptation.routes import Route
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.importance.directions import Aim, Direction
from rms_engine.importance.ways import Way
from rms_engine.native import rows
from rms_engine.settings import SETTINGS
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab

_FEWEST_HITS = 3
_STAGE_STEPS, _MOST_TRIALS = 6000, 1024
_LATEST = 0.75  # of the deadline, for a sighting's walkers
_KEPT_BY_SUMMIT = 2.5  # the summit may leave so many e-folds of the way's probability below it
_LOST_IN_LEAPS = 1.5  # e-folds, for each one by which stages were harder than planned


@stored
@dataclass(kw_only=True)
class Scout(Climb):
    """`summits` has V, and the log chance of the event from there, for each stage that reached it a few times."""

    may_leap: bool
    summits: list[tuple[float, float]] = field(default_factory=list)

    def _from_level(self, lab: Lab, pilot: Pilot, records: Floats, level: float, chance: float) -> Any:
        """Short trials are cheap, and need to be many: their way up is by a few large steps."""
        trials = int(np.clip(_STAGE_STEPS / pilot.stage_steps[-1], SETTINGS.scout_trials, _MOST_TRIALS))
        return replace(super()._from_level(lab, pilot, records, level, chance), least_trials=trials)

    def _hopeless(self, lab: Lab) -> float:
        """A way in may lead over a hill, and down its far side. Waiting for a deadline would cost too much."""
        return super()._hopeless(lab) if lab.simulator.deadline else -math.inf

    def _has_arrived(self, pilot: Pilot) -> bool:
        """So few trials are easily lucky, so it climbs on until the event is likely or it is well past it."""
        is_likely = bool(self.summits) and self.summits[-1][1] > math.log(0.5)
        return is_likely or pilot.values[-1] > _KEPT_BY_SUMMIT + 1 - pilot.log_hit

    def _overstatement(self, pilot: Pilot) -> float:
        """A variable that soon forgets gets high by leaps over many levels, too rare for a stage to see.

        The climb then creeps up from just above each level, which is far harder, and shows in how few trials pass.
        """
        excess = pilot.values[-1] + len(pilot.stage_steps) * math.log(SETTINGS.level_chance)
        return _LOST_IN_LEAPS * max(0.0, excess) if self.may_leap else 0.0

    def _may_retry(self, heights_seen: int) -> bool:
        return self._may_be_short_of_a_bound(heights_seen)

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        chance = forest.tallies.flux[0, -1] / rows.UNIT / self.trials
        if forest.tallies.arrivals[-1] >= _FEWEST_HITS and chance > 0:
            self.summits.append((pilot.values[-1], math.log(chance)))
        return super()._with_stage(pilot, forest)

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        """The way ends at its summit. Climbing on in a direction that has ceased to help would mislead."""
        importance, heights = pilot.sampler.importance, [value - chance for value, chance in self.summits]
        if not (heights and importance and pilot.passed_through):
            return None
        last = np.flatnonzero(np.array(heights) <= min(heights) + _KEPT_BY_SUMMIT)[-1]
        ramp = pilot.ramp_up_to(self.summits[last][0])
        route = Route(Way(importance, ramp, heights[last]), pilot.passed_through, self._overstatement(pilot))
        return route if ramp.height > 0 else None

    def salvage(self, lab: Lab) -> Any:
        return self._finish(self.pilot, None)


@stored
@dataclass(kw_only=True)
class Sighting(Scout):
    def _from_level(self, lab: Lab, pilot: Pilot, records: Floats, level: float, chance: float) -> Any:
        onward, simulator = super()._from_level(lab, pilot, records, level, chance), lab.simulator
        at_deadline = records.copy()
        at_deadline[:, rows.CLOCK] = simulator.deadline
        is_inside = simulator.evaluate([simulator.functional.target], at_deadline)[:, 0] != 0
        if is_inside.sum() >= _FEWEST_HITS:
            # An aim that falls short only wastes walkers, but one beyond loses them.
            return _aim(pilot, float(records[is_inside, rows.IMPORTANCE].min()))
        latest = simulator.dynamics.on_the_clock(_LATEST * (simulator.functional.deadline or 0.0))
        onward.entrances[:, rows.CLOCK] = np.minimum(onward.entrances[:, rows.CLOCK], latest)
        return onward

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        return _aim(pilot, pilot.knots[-1]) if self.summits else None


def _aim(pilot: Pilot, level: float) -> Aim:
    assert isinstance(pilot.sampler.importance, Direction)
    return Aim(pilot.sampler.importance, level)
