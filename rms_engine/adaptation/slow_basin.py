"""A slow basin: a region of a jump model that holds few of the steps and much of the time.

A network with few molecules left is one. Plain paths may enter it once in millions of steps, so stage 1 would miss
its time, and the answer would be steady and too high. Adaptive multilevel splitting finds how rare it is. If its time
matters, the trees split toward it as they do toward the event.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.bulk import Bulk, SlowBasin
from rms_engine.adaptation.climb import Climb, FindCycles
from rms_engine.adaptation.entering import patience
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.pilot import Obstacle, Pilot
from rms_engine.adaptation.scattered_starts import SlowStay
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.importance.slowness import Heading, Slowness, TimeValue
from rms_engine.native import rows
from rms_engine.schemes.ramp import Ramp
from rms_engine.settings import SETTINGS
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_NEGLIGIBLE = 0.02  # of the requested error, since so small a pilot may be five times too low
_LONG_MEMORIES = 4  # an ordinary trial is over in one or two


def find_slow_basin(ledger: Ledger, bulk: Bulk, stay: SlowStay) -> Script[SlowBasin | None]:
    """The way there mostly slows down bit by bit. If not, the starts of the `stay` show where to head."""
    simulator, least_share = ledger.simulator, _NEGLIGIBLE * min(ledger.job.stop.relative_error, 0.05)
    for lead in (Slowness(), _heading(simulator, bulk, stay.starts)):
        sampler = Sampler(importance=lead, cycles=bulk.cycles, patience=patience(simulator, bulk))
        climb = ClimbToBasin(
            pilot=Pilot(sampler),
            entrances=simulator.entries(bulk.pool[:1]),
            least_trials=SETTINGS.scout_trials,
            deepest=math.log(stay.time / bulk.step_time / least_share) + SETTINGS.way_error,
            memory=bulk.memory,
            step_time=bulk.step_time,
            least_share=least_share,
        )
        task = replace(FindCycles.in_bulk(simulator, bulk, sampler), then=climb)
        found = yield from ledger.run_one("warm_up", task, ledger.steps_left / 10)
        if isinstance(found, SlowBasin):
            return found
    return None


def _heading(simulator: Simulator, bulk: Bulk, states: Floats) -> Heading:
    """The mean of their directions from the bulk."""
    pool = bulk.pool[:, simulator.relevant]
    spreads = np.sqrt(1 + pool.var(axis=0))
    offsets = (states[:, simulator.relevant] - pool.mean(axis=0)) / spreads
    directions = offsets / (1 + np.abs(offsets).max(axis=1, keepdims=True, initial=0.0))
    return Heading(np.append(directions.mean(axis=0) / spreads, 0.0))


@stored
@dataclass(kw_only=True)
class ClimbToBasin(Climb):
    """`stages` has V, and a trial's mean time and steps from there, wherever that time is long.

    It makes no leaps. A stay behind one rare transition is met by every sampler's own.
    """

    memory: int
    step_time: float
    least_share: float
    stages: list[tuple[float, float, float]] = field(default_factory=list)

    def _with_stage(self, pilot: Pilot, forest: Forest) -> Pilot:
        pilot = super()._with_stage(pilot, forest)
        time = float(forest.tallies.accounts[0, rows.DIVISOR]) / rows.UNIT / self.trials
        if time > _LONG_MEMORIES * self.memory * self.step_time:
            self.stages.append((pilot.values[-1], time, pilot.stage_steps[-1]))
        return pilot

    def _has_arrived(self, pilot: Pilot) -> bool:
        return False

    def _may_retry(self, heights_seen: int) -> bool:
        return not self.stages and self._may_be_short_of_a_bound(heights_seen)

    def _finish(self, pilot: Pilot, obstacle: Obstacle | None) -> Any:
        depths, times, steps = np.array(self.stages).reshape(-1, 3).T
        shares = np.exp(-depths) * times * pilot.frequency
        if not (longest := times[shares > self.least_share].max(initial=0.0)):
            return None
        # From an earlier stage one lucky trial may get there, and overstate the share.
        summit = int(np.argmax(times > longest / 2))
        share = min(float(shares[summit:].max()), 1.0)
        ramp = pilot.ramp_up_to(float(depths[summit]))
        if not (ramp.height and pilot.sampler.importance):  # a few dozen plain cycles meet it
            return None
        # Effort in proportion to share / √cost, as in stratified sampling.
        at_root = math.log(share * math.sqrt(min(1.0, self.memory / steps[summit])))
        return SlowBasin(
            value=TimeValue(pilot.sampler.importance, Ramp(ramp.knots, ramp.values + at_root)),
            edge=at_root + ramp.height / 2,
            share=share,
            stay_steps=float(steps[summit]),
            steps_between_stays=float(times[summit]) / self.step_time / share,
        )

    def salvage(self, lab: Lab) -> Any:
        return self._finish(self.pilot, None)
