"""Entering a candidate importance in the competition, by its pilot and its trials.

A further candidate is worth entering only while the work still to do is several times what it costs.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rms_engine.estimators.design.ledger import Script
from rms_engine.estimators.design.piloting import Piloting
from rms_engine.estimators.design.standings import Standings
from rms_engine.estimators.design.trials import Trial, corrected, try_out
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.replicas.order import Keeps
from rms_engine.importance.function import Importance
from rms_engine.schemes.window import Window
from rms_engine.walkers.course import Course

RARE_HEIGHT = 3.0  # of a ramp, below which there is little to learn
FEWEST_STEPS = 1.5e5  # for a trial: fewer would save no time that anyone could notice

_PAYBACK = 4
_CORRECTIONS = 3
_MISSED_HEIGHT = 2.0


@dataclass
class Contest:
    """No pilot takes more than `longest_climb` steps. A contest that `is_aside` reports nothing to the ledger."""

    piloting: Piloting
    longest_climb: float
    is_aside: bool
    standings: Standings = field(default_factory=Standings)
    climb_steps: int = 0  # of the first pilot to reach the event
    entry_work: float = 0.0  # of the latest candidate

    def is_worth(self, name: str, learning_work: float = 0.0) -> bool:
        ledger, standings, price = self.piloting.ledger, self.standings, self.entry_work + learning_work
        if standings.trials and ledger.to_finish(standings.cost(standings.best)) < _PAYBACK * price:
            standings.not_tried.append(f"Trying {name} would have cost too much of the work that was left.")
            return False
        return True

    def steps_to_finish(self) -> float:
        best = self.standings.best
        return self.piloting.ledger.to_finish(best.costs.steps * self.standings.cost(best) / best.costs.work)

    def enter(
        self, importance: Importance, learning_steps: int = 0, is_needed: bool = False
    ) -> Script[Pilot]:
        """Unless a candidate `is_needed`, its rivals set a limit to its pilot."""
        ledger, standings = self.piloting.ledger, self.standings
        steps, work, limit = ledger.steps, ledger.work, self.longest_climb
        if standings.trials and not is_needed:
            limit = min(limit, max(3 * self.climb_steps, 0.02 * self.steps_to_finish(), FEWEST_STEPS))
        pilot = yield from self.piloting.run(importance, limit)
        climb_steps = ledger.steps - steps
        if pilot.ramp is None:
            standings.add_failure(importance, learning_steps + climb_steps, pilot.obstacle)
        else:
            self.climb_steps = self.climb_steps or climb_steps
            if not self.is_aside:
                ledger.rough = ledger.rough or (pilot.estimate, math.sqrt(len(pilot.stage_steps) / 20))
            trials = yield from self._trials_of(pilot, pilot.ramp.height)
            standings.add(trials, learning_steps + climb_steps)
            self.entry_work = ledger.work - work
        self.report()
        return pilot

    def give_up_steering(self) -> None:
        """Before a deadline, a walker steered toward one way that arrives by another has a huge weight."""
        self.piloting = replace(self.piloting, is_torn=True)
        trials = self.standings.trials
        steered = [
            trial
            for trial in trials
            if trial.course.sampling.steered and not self.piloting.may_steer(trial.pilot)
        ]
        if len(steered) < len(trials):
            self.standings.dismiss(steered, "steering is not safe between several ways in")

    def report(self) -> None:
        ledger, standings = self.piloting.ledger, self.standings
        if not self.is_aside:
            ledger.diagnostics["learning"] = standings.diagnostic()
            if standings.trials and standings.best.estimate and standings.best.tally.complete:
                ledger.rough = (standings.best.estimate, standings.best.error)

    def may_fit(self, pilot: Pilot) -> bool:
        """With one variable and no deadline, there is no other order to put states in."""
        simulator = self.piloting.ledger.simulator
        dimensions = len(simulator.relevant) + bool(simulator.job.query.horizon)
        is_rare = pilot.ramp is not None and pilot.ramp.height > RARE_HEIGHT
        return self.piloting.learns and not self.is_aside and dimensions > 1 and is_rare

    def _trials_of(self, pilot: Pilot, height: float) -> Script[list[Trial]]:
        ledger, bulk = self.piloting.ledger, self.piloting.bulk
        # What a good importance would need in all, by (4.1), unless a rival has set the mark.
        likely = ledger.to_finish(height * sum(pilot.stage_steps) / 4)
        likely = self.steps_to_finish() if self.standings.trials else likely
        allowance = float(np.clip(0.02 * likely, 0.7 * self.climb_steps, 5 * self.climb_steps))
        allowance = max(allowance, FEWEST_STEPS * min(1.0, 20 / bulk.step_work))
        keeps: Keeps | None = "states" if self.may_fit(pilot) else None
        trials = yield from try_out(ledger, bulk, pilot, self.piloting.courses(pilot), allowance, keeps)
        # A trial that finds a way up which the pilot missed has split far too much, and is run again on its own ramp.
        for index in range(len(trials)):
            for _ in range(_CORRECTIONS):
                course = corrected(trials[index])
                if _height(course) > _height(trials[index].course) - _MISSED_HEIGHT:
                    break
                if again := (yield from try_out(ledger, bulk, pilot, [course], allowance, keeps)):
                    trials[index] = again[0]
        return trials


def _height(course: Course) -> float:
    assert isinstance(course.scheme, Window)
    return course.scheme.ramp.height
