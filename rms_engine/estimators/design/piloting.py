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
from rms_engine.importance.ramp import Ramp
from rms_engine.importance.ways import OnePart, Way, Ways, parts_of
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.spec.job import JumpModel, Method
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import STATE

_BAND = 1.5  # in V
_MOST_BANDS = 60
_TRANSIENT_PATIENCE = 1e6
_BELIEVED_DEPTH = 5.0  # how far below a root's value a learned importance is still believed
_NEGLIGIBLE_PART = 9.0  # e-folds rarer than the event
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
    is_torn: bool = False  # between several ways to a deadline's event

    @property
    def learns(self) -> bool:
        """A model in doubt is not worth the work."""
        return self.method.importance == "auto" and self.method.levels is None and not self.ledger.doubts

    def first_task(self, importance: Importance, paces: bool = False, deepest: float = math.inf) -> Task:
        """Unless the pilot `paces`, the importance is looked at after every step."""
        trials = FEW_TRIALS if self.ledger.is_short_of_steps else TRIALS
        pilot, start = Pilot(self.unsplit(importance)), self.ledger.simulator.entries(self.bulk.pool[:1])
        climb = Climb(pilot=pilot, entrances=start, paces=paces, least_trials=trials, deepest=deepest)
        return self.from_roots(climb)

    def cycles_task(self, importance: Importance, stride: int = 1, then: Climb | None = None) -> Task:
        course, numbers = (
            self.unsplit(importance).but(stride=stride),
            STATE + len(self.ledger.simulator.start),
        )
        looks = int(np.clip(3 * self.bulk.memory // stride, 64, _NOTED_NUMBERS // numbers))
        return FindCycles(course=course, states=self.bulk.pool, looks=looks, then=then)

    def from_roots(self, climb: Climb) -> Task:
        importance = climb.pilot.course.importance
        if not (self.ledger.simulator.is_steady and importance):
            return climb
        stride = int(np.clip(self.bulk.memory // 40, 1, 8)) if climb.paces else 1
        return self.cycles_task(importance, stride, climb)

    def unsplit(self, importance: Importance) -> Course:
        course = Course(importance=importance, patience=patience(self.ledger, self.bulk))
        return boosted(course, self.bulk, self.boost_every) if self.boost_every else course

    def run(self, importance: Importance, steps: float) -> Script[Pilot]:
        ledger, method = self.ledger, self.method
        # The user's levels and recurrence set are looked at in every step, as they would expect.
        paces = method.scheme == "window" and method.recurrence is None and method.levels is None
        pilot: Pilot = yield from ledger.run_one("pilot", self.first_task(importance, paces), 0.5, steps)
        is_automatic = method.importance == "auto" and method.levels is None
        if not (is_automatic and isinstance(importance, Scored) and pilot.ramp and pilot.ramp.height > _BAND):
            return pilot
        ways = yield from self._ways_by_part(importance, pilot.ramp, 2 * steps)
        if not ways:
            return pilot
        task = self.first_task(Ways(importance.name, ways), paces)
        better: Pilot = yield from ledger.run_one("pilot", task, 0.5, 2 * steps)
        return better if better.ramp else pilot

    def _ways_by_part(self, importance: Scored, whole: Ramp, steps: float) -> Script[list[Way]]:
        """A part whose pilot got stuck is not known to be negligible. The `whole` event's ramp then stands for it."""
        parts = [OnePart(importance, part) for part in range(len(parts_of(self.ledger.simulator)))]
        tasks = [self.first_task(part, deepest=whole.height + _NEGLIGIBLE_PART) for part in parts]
        pilots: list[Pilot] = yield from self.ledger.run("pilot", tasks, 0.5, steps)
        ramps = zip(parts, (pilot.ramp for pilot in pilots), strict=True)
        ways = [Way(part, ramp, ramp.height) for part, ramp in ramps if ramp and ramp.height > 0]
        is_stuck = any(pilot.obstacle in ("stalled", "out_of_steps") for pilot in pilots)
        return [*ways, Way(importance, whole, whole.height)] if ways and is_stuck else ways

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
        if importance.is_log_scaled and not simulator.is_steady:
            ramp = ramp.deepened(_BELIEVED_DEPTH)
        window = Window(
            bands,
            ramp=ramp,
            scores_in_event=simulator.is_steady,
            rare_lines="spared" if pilot.course.sampling.boost else "ordinary",
        )
        plain = pilot.course.but(scheme=window)
        if not self.may_steer(pilot):
            return [plain]
        steered = plain.sampled(steered=True).but(scheme=replace(window, floor=STEERED_FLOOR))
        return [steered] if self.ledger.is_short_of_steps else [plain, steered]

    def may_steer(self, pilot: Pilot) -> bool:
        """In a network, steering by an imperfect V gives a tail too heavy for a trial to see, and little gain."""
        simulator = self.ledger.simulator
        if (
            self.method.scheme != "window"
            or self.method.steering != "auto"
            or not simulator.dynamics.steered_noises
        ):
            return False
        if isinstance(simulator.job.model, JumpModel):
            is_network = len(simulator.relevant) > 1
            return pilot.is_steep or not (is_network or self.is_torn)
        return not self.is_torn
