"""Choosing the importance function: candidates compete on short trials.

A further candidate is tried only while the work still to do is several times what trying it costs.
"""

import math
from dataclasses import replace

import numpy as np

from rms_engine.checks.doubt import Doubt
from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.piloting import Piloting
from rms_engine.estimators.design.scouting import Scouting
from rms_engine.estimators.design.standings import Standings
from rms_engine.estimators.design.trials import Trial, corrected, try_out
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.pilot.scout import FindHidden, Route
from rms_engine.estimators.replicas.order import Keeps
from rms_engine.estimators.task import Task
from rms_engine.expressions.tree import Node
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.fitted import FIT_WORK, Fit, Fitted
from rms_engine.importance.forecast import MOST_COMPARISONS, LearnForecast
from rms_engine.importance.function import Importance, UsersImportance
from rms_engine.importance.ways import Way, Ways
from rms_engine.schemes.window import Window
from rms_engine.spec.job import Method
from rms_engine.walkers.course import Course

_PAYBACK = 4
_CORRECTIONS = 3
_RARE_HEIGHT = 3.0
_MISSED_HEIGHT = 2.0
_FITTING_ROUNDS = 4
_FEW_ROOTS = 40
_LONGEST_CLIMB_WORK = 3e10
_FEWEST_STEPS = 1.5e5  # for a trial: fewer would save no time that anyone could notice
_TOO_EASY = 2e-5  # probability × squared error, above which plain paths would soon be enough
_DEADLINE_FORECAST_STEPS = 2e6


_UNFOLLOWED_WAY = Doubt(
    "other_way_in",
    "A scout found a way into the event that the importance does not lead to, and no pilot could follow it. Allow"
    " more steps or time, or ask about each way in by itself.",
)


class Competition:
    """One that `is_aside` is not for the job's own splitting, and so fits nothing and reports nothing."""

    def __init__(
        self,
        ledger: Ledger,
        bulk: Bulk,
        method: Method,
        is_aside: bool = False,
        climb_work: float = _LONGEST_CLIMB_WORK,
    ) -> None:
        self._ledger = ledger
        self._simulator = ledger.simulator
        self._bulk = bulk
        self._piloting = Piloting(ledger, bulk, method)
        self._is_aside = is_aside
        self._learns = method.importance == "auto" and method.levels is None and not ledger.doubts
        self._longest_climb = climb_work / (bulk.step_work + 10)
        self._standings = Standings()
        self._climb_steps = 0  # of the first pilot to reach the event
        self._entry_work = 0.0  # of the latest candidate
        self._covering: list[Trial] = []  # known to miss no route
        self.basic_pilot: Pilot | None = None

    def run(self) -> Script[Trial | None]:
        """The winning trial, or None if no candidate reached the event."""
        simulator, standings = self._simulator, self._standings
        is_users = isinstance(self._piloting.method.importance, Node)
        basic = UsersImportance() if is_users else self._bulk.distance
        # A poor candidate's pilot is dear unless a rival has set a limit to it, so the likely winner goes first.
        is_simple = len(simulator.relevant) == 1 and len(simulator.comparisons) == 1
        forecast_first = simulator.job.query.kind == "at_time" or (simulator.is_steady and not is_simple)
        forecast_second = not forecast_first and self._may_forecast()
        if forecast_first and self._may_forecast():
            yield from self._enter_forecast()
        if self._is_worth(basic.name):
            self.basic_pilot = yield from self._enter(basic)
        if forecast_second and standings.has_room() and self._is_worth("forecast"):
            yield from self._enter_forecast()
        if (pilot := self.basic_pilot) and self._may_boost(pilot) and standings.has_room():
            self._piloting = replace(self._piloting, boost_every=pilot.stage_steps[0])
            yield from self._enter(basic)
        if not standings.trials:
            return None
        routes = yield from self._scout()
        yield from self._cover(routes)
        yield from self._fit_while_it_pays()
        yield from self._cover(routes)
        return standings.best

    def _scout(self) -> Script[list[Route]]:
        height = _usual_way(self._standings.best).height
        if not (self._learns and height > _RARE_HEIGHT):
            return []
        scouting = Scouting(self._piloting, height, max(10 * self._climb_steps, _FEWEST_STEPS))
        return (yield from scouting.routes())

    def _cover(self, routes: list[Route]) -> Script[None]:
        """Candidates that would miss a route are out, however well they did. The best comes back with it added."""
        ledger, standings = self._ledger, self._standings
        ranked = [each for each in sorted(standings.trials, key=standings.cost) if each not in self._covering]
        if not routes or not ranked or ranked[0] is not standings.best:
            return
        hidden = yield from ledger.run("pilot", [FindHidden(_usual_way(trial), routes) for trial in ranked])
        if hidden[0]:
            usual, before = _usual_way(ranked[0]), len(standings.trials)
            ways = Ways(f"{usual.importance.name} and scouted", [usual, *hidden[0]])
            yield from self._enter(ways, is_needed=True)
            if len(standings.trials) == before:
                ledger.doubts.append(_UNFOLLOWED_WAY)
                return
            standings.dismiss([trial for trial, ways in zip(ranked, hidden, strict=True) if ways])
        self._covering = list(standings.trials)

    def _may_forecast(self) -> bool:
        if not self._learns or len(self._simulator.comparisons) > MOST_COMPARISONS:
            return False
        if self._simulator.is_steady:
            return self._bulk.event_fraction * self._ledger.job.stop.relative_error**2 < _TOO_EASY
        has_deadline = self._simulator.job.query.horizon is not None
        return has_deadline and len(self._simulator.relevant) <= MOST_VARIABLES

    def _may_boost(self, pilot: Pilot) -> bool:
        is_steep = pilot.obstacle == "stalled" or pilot.is_steep
        return is_steep and self._piloting.method.scheme == "window" and self._simulator.dynamics.has_branches

    def _may_fit(self, pilot: Pilot) -> bool:
        """With one variable and no deadline, there is no other order to put states in."""
        dimensions = len(self._simulator.relevant) + bool(self._simulator.job.query.horizon)
        is_rare = pilot.ramp is not None and pilot.ramp.height > _RARE_HEIGHT
        return self._learns and not self._is_aside and dimensions > 1 and is_rare

    def _is_worth(self, name: str, learning_work: float = 0.0) -> bool:
        standings, price = self._standings, self._entry_work + learning_work
        if standings.trials and self._ledger.to_finish(standings.cost(standings.best)) < _PAYBACK * price:
            standings.not_tried.append(f"Trying {name} would have cost too much of the work that was left.")
            return False
        return True

    def _steps_to_finish(self) -> float:
        best = self._standings.best
        return self._ledger.to_finish(best.costs.steps * self._standings.cost(best) / best.costs.work)

    def _enter_forecast(self) -> Script[None]:
        ledger, bulk = self._ledger, self._bulk
        affordable, before = 0.05 * ledger.steps_left, ledger.steps
        task: Task = LearnDeadlineForecast(steps=min(_DEADLINE_FORECAST_STEPS, affordable))
        if self._simulator.is_steady:
            steps = bulk.memory * float(np.clip(40 / ledger.job.stop.relative_error, 400, 10_000))
            task = LearnForecast(states=bulk.pool, memory=bulk.memory, steps=min(steps, affordable))
        forecast = yield from ledger.run_one("learning", task, share=0.2)
        if forecast:
            yield from self._enter(forecast, ledger.steps - before)

    def _fit_while_it_pays(self) -> Script[None]:
        """Few roots have not shown all the ways up, so a fit follows them however well they seem to have done."""
        standings, price = self._standings, FIT_WORK
        goes_on = standings.has_room() or standings.best.effective_roots < _FEW_ROOTS
        for number in range(_FITTING_ROUNDS):
            teacher, cost = standings.best, standings.cost(standings.best)
            if not (goes_on and self._may_fit(teacher.pilot) and self._is_worth("a fit", price)):
                return
            yield from self._enter_fitted(teacher)
            has_gained = standings.cost(standings.best) < cost / 1.5
            goes_on = teacher.effective_roots < _FEW_ROOTS or (has_gained and standings.has_room())
            # A first fit is too rough to rely on, so the second is not weighed against its price.
            price = 0.0 if number == 0 and isinstance(standings.best.course.importance, Fitted) else FIT_WORK

    def _enter_fitted(self, teacher: Trial) -> Script[None]:
        ledger, before = self._ledger, self._ledger.steps
        allowance = min(0.015 * self._steps_to_finish(), 200 * teacher.costs.steps, 10 * self._climb_steps)
        if teacher.effective_roots < 200 and allowance > teacher.tally.counts.tree_steps / 4:
            courses = [corrected(teacher)] * 2
            more = yield from try_out(ledger, self._bulk, teacher.pilot, courses, allowance, "states")
            teacher = self._standings.prolong(teacher, more)
        if samples := teacher.tally.samples:
            fitted = yield from ledger.run_one("learning", Fit(samples, self._bulk.distance))
            if fitted:
                yield from self._enter(fitted, ledger.steps - before)

    def _enter(
        self, importance: Importance, learning_steps: int = 0, is_needed: bool = False
    ) -> Script[Pilot]:
        ledger, standings = self._ledger, self._standings
        steps, work, limit = ledger.steps, ledger.work, self._longest_climb
        if standings.trials and not is_needed:
            limit = min(limit, max(3 * self._climb_steps, 0.02 * self._steps_to_finish(), _FEWEST_STEPS))
        pilot = yield from self._piloting.run(importance, limit)
        climb_steps = ledger.steps - steps
        if pilot.ramp is None:
            standings.add_failure(importance, learning_steps + climb_steps, pilot.obstacle)
        else:
            self._climb_steps = self._climb_steps or climb_steps
            if not self._is_aside:
                ledger.rough = ledger.rough or (pilot.estimate, math.sqrt(len(pilot.stage_steps) / 20))
            trials = yield from self._trials_of(pilot, pilot.ramp.height)
            standings.add(trials, learning_steps + climb_steps)
            self._entry_work = ledger.work - work
        if not self._is_aside:
            ledger.diagnostics["learning"] = standings.diagnostic()
            if standings.trials and standings.best.estimate and standings.best.tally.complete:
                ledger.rough = (standings.best.estimate, standings.best.error)
        return pilot

    def _trials_of(self, pilot: Pilot, height: float) -> Script[list[Trial]]:
        ledger, bulk = self._ledger, self._bulk
        # What a good importance would need in all, by (4.1), unless a rival has set the mark.
        likely = ledger.to_finish(height * sum(pilot.stage_steps) / 4)
        likely = self._steps_to_finish() if self._standings.trials else likely
        allowance = float(np.clip(0.02 * likely, 0.7 * self._climb_steps, 5 * self._climb_steps))
        allowance = max(allowance, _FEWEST_STEPS * min(1.0, 20 / bulk.step_work))
        keeps: Keeps | None = "states" if self._may_fit(pilot) else None
        trials = yield from try_out(ledger, bulk, pilot, self._piloting.courses(pilot), allowance, keeps)
        # A trial that finds a way up which the pilot missed has split far too much, and is run again on its own ramp.
        for index in range(len(trials)):
            for _ in range(_CORRECTIONS):
                course = corrected(trials[index])
                if _height(course) > _height(trials[index].course) - _MISSED_HEIGHT:
                    break
                if again := (yield from try_out(ledger, bulk, pilot, [course], allowance, keeps)):
                    trials[index] = again[0]
        return trials


def _usual_way(trial: Trial) -> Way:
    course = corrected(trial)
    assert isinstance(course.scheme, Window) and course.importance is not None
    return Way(course.importance, course.scheme.ramp.from_root(), course.scheme.ramp.height)


def _height(course: Course) -> float:
    assert isinstance(course.scheme, Window)
    return course.scheme.ramp.height
