"""From an importance function to a course for the weight window: its pilot, and the window on what that found."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.probe import boosted
from rms_engine.estimators.pilot.climb import FEW_TRIALS, TRIALS, Climb
from rms_engine.estimators.pilot.cycles import FindCycles
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.task import Task
from rms_engine.importance.function import Importance, Scored
from rms_engine.importance.ways import OneWay, Ways, ways_in
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.spec.job import JumpModel, Method
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import STATE

_BAND = 1.5  # in V
_MOST_BANDS = 60
_TRANSIENT_PATIENCE = 1e6
_BELIEVED_DEPTH = 5.0  # how far below a root's value a learned importance is still believed
_NEGLIGIBLE_WAY = 9.0  # e-folds rarer than the event
_NOTED_NUMBERS = 2**15  # of each path, in finding the cycles


def patience(ledger: Ledger, bulk: Bulk) -> float:
    """Steps after which a walker is taken to be stuck, until a pilot knows better."""
    if ledger.simulator.is_steady:
        return 1e4 + 200.0 * bulk.memory
    return math.inf if ledger.job.query.horizon else _TRANSIENT_PATIENCE


@dataclass(frozen=True)
class Piloting:
    """With `boost_every`, a rare branch is tried about once in twice so many steps."""

    ledger: Ledger
    bulk: Bulk
    method: Method
    boost_every: float | None = None

    def first_task(
        self, importance: Importance, paces: bool = False, climbs: bool = True, deepest: float = math.inf
    ) -> Task:
        """Unless the pilot `paces`, the importance is looked at after every step."""
        simulator, bulk = self.ledger.simulator, self.bulk
        course = Course(importance=importance, patience=patience(self.ledger, bulk))
        course = boosted(course, bulk, self.boost_every) if self.boost_every else course
        trials = FEW_TRIALS if self.ledger.is_short_of_steps else TRIALS
        entrances = simulator.entries(bulk.pool[:1])
        climb = Climb(
            pilot=Pilot(course), entrances=entrances, paces=paces, least_trials=trials, deepest=deepest
        )
        if not simulator.is_steady:
            return climb
        course = course.but(stride=int(np.clip(bulk.memory // 40, 1, 8)) if paces else 1)
        looks = int(
            np.clip(3 * bulk.memory // course.stride, 64, _NOTED_NUMBERS // (STATE + len(simulator.start)))
        )
        return FindCycles(course=course, states=bulk.pool, looks=looks, then=climb if climbs else None)

    def run(self, importance: Importance, steps: float) -> Script[Pilot]:
        # The user's levels and recurrence set are looked at in every step, as they would expect.
        paces = (
            self.method.scheme == "window" and self.method.recurrence is None and self.method.levels is None
        )
        pilot: Pilot = (
            yield from self.ledger.run("pilot", [self.first_task(importance, paces)], 0.5, steps)
        )[0]
        ways = range(len(ways_in(self.ledger.simulator)))
        is_automatic = (
            isinstance(importance, Scored) and self.method.importance == "auto" and self.method.levels is None
        )
        if not (ways and is_automatic and pilot.ramp and pilot.ramp.height > _BAND):
            return pilot
        assert isinstance(importance, Scored)
        deepest = pilot.ramp.height + _NEGLIGIBLE_WAY
        tasks = [self.first_task(OneWay(importance, way), deepest=deepest) for way in ways]
        pilots: list[Pilot] = yield from self.ledger.run("pilot", tasks, 0.5, 2 * steps)
        ramps = {way: each.ramp for way, each in enumerate(pilots) if each.ramp and each.ramp.height > 0}
        if not ramps:
            return pilot
        joined = Ways(importance, list(ramps), list(ramps.values()))
        better: Pilot = (
            yield from self.ledger.run("pilot", [self.first_task(joined, paces)], 0.5, 2 * steps)
        )[0]
        return better if better.ramp else pilot

    def courses(self, pilot: Pilot) -> list[Course]:
        """The window on a pilot's ramp, and then the same steered, if the model and the method allow it."""
        simulator, ramp, importance = self.ledger.simulator, pilot.ramp, pilot.course.importance
        assert ramp is not None and importance is not None
        if isinstance(self.method.levels, tuple):
            bands = np.array(self.method.levels)
        else:
            count = self.method.levels or int(np.clip(round(ramp.height / _BAND), 1, _MOST_BANDS)) - 1
            bands = np.unique(ramp.levels_at(np.arange(1, count + 1) * ramp.height / (count + 1)))
        if self.method.levels is None:
            # On the pilot's own knots, which for a whole-numbered importance are values that it takes.
            bands = np.unique(ramp.knots[np.searchsorted(ramp.knots, bands).clip(max=len(ramp.knots) - 1)])
        window = Window(
            bands,
            ramp=ramp.deepened(_BELIEVED_DEPTH)
            if importance.is_log_scaled and not simulator.is_steady
            else ramp,
            scores_in_event=simulator.is_steady,
            rare_lines="spared" if pilot.course.sampling.boost else "ordinary",
        )
        plain = pilot.course.but(scheme=window)
        if not self._may_steer(pilot):
            return [plain]
        steered = plain.sampled(steered=True).but(scheme=replace(window, floor=STEERED_FLOOR))
        return [steered] if self.ledger.is_short_of_steps else [plain, steered]

    def _may_steer(self, pilot: Pilot) -> bool:
        """In a network, steering by an imperfect V gives a tail too heavy for a trial to see, and little gain."""
        simulator = self.ledger.simulator
        is_network = isinstance(simulator.job.model, JumpModel) and len(simulator.relevant) > 1
        is_allowed = self.method.scheme == "window" and self.method.steering == "auto"
        return is_allowed and simulator.dynamics.steered_noises > 0 and (pilot.is_steep or not is_network)
