"""Choosing the importance function: which candidates compete, and in what order."""

from dataclasses import replace

import numpy as np

from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.design.contest import Contest
from rms_engine.estimators.design.ledger import Ledger, Script
from rms_engine.estimators.design.piloting import Piloting
from rms_engine.estimators.design.scouting import Scouting
from rms_engine.estimators.design.trials import Trial, corrected, try_out
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.task import Task
from rms_engine.expressions.tree import Node
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.directions import has_fork
from rms_engine.importance.fitted import FIT_WORK, Fit, Fitted
from rms_engine.importance.forecast import MOST_COMPARISONS, LearnForecast
from rms_engine.importance.function import Scored, UsersImportance
from rms_engine.importance.ways import parts_of
from rms_engine.spec.job import Method

_FITTING_ROUNDS = 4
_FEW_ROOTS = 40
_TORN_DISCOUNT = 5
_LONGEST_CLIMB_WORK = 3e10
_TOO_EASY = 2e-5  # probability × squared error, above which plain paths would soon be enough
_DEADLINE_FORECAST_STEPS = 2e6


class Competition:
    """One that `is_aside` is not for the job's own splitting, and so fits nothing and reports nothing."""

    def __init__(
        self,
        ledger: Ledger,
        bulk: Bulk,
        method: Method,
        is_aside: bool = False,
        climb_work: float = _LONGEST_CLIMB_WORK,
        boost_every: float | None = None,
    ) -> None:
        self._ledger = ledger
        self._simulator = ledger.simulator
        self._bulk = bulk
        is_torn = bool(ledger.job.query.horizon and has_fork(ledger.simulator))
        piloting = Piloting(ledger, bulk, method, boost_every, is_torn)
        self._contest = Contest(piloting, climb_work / (bulk.step_work + 10), is_aside)
        self._guide: Scored = bulk.distance
        self.basic_pilot: Pilot | None = None

    def run(self) -> Script[Trial | None]:
        """The winning trial, or None if no candidate reached the event."""
        simulator, contest, standings = self._simulator, self._contest, self._contest.standings
        is_users = isinstance(contest.piloting.method.importance, Node)
        basic = UsersImportance() if is_users else self._bulk.distance
        # A poor candidate's pilot is dear unless a rival has set a limit to it, so the likely winner goes first.
        is_simple = len(simulator.relevant) == 1 and len(simulator.comparisons) == 1
        forecast_first = simulator.job.query.kind == "at_time" or (simulator.is_steady and not is_simple)
        forecast_second = not forecast_first and self._may_forecast()
        if forecast_first and self._may_forecast():
            yield from self._enter_forecast()
        if contest.is_worth(basic.name):
            self.basic_pilot = yield from contest.enter(basic)
        if forecast_second and standings.has_room() and contest.is_worth("forecast"):
            yield from self._enter_forecast()
        if (pilot := self.basic_pilot) and self._may_boost(pilot) and standings.has_room():
            contest.piloting = replace(contest.piloting, boost_every=pilot.stage_steps[0])
            yield from contest.enter(basic)
        if not standings.trials:
            return None
        scouting = Scouting(contest)
        yield from scouting.find_routes(self._guide)
        is_torn = simulator.job.query.horizon and scouting.has_several_routes
        if is_torn:
            contest.give_up_steering()
        yield from scouting.hold_to_routes()
        # A forecast is straight, so it favours one of several ways by chance, at a cost that its trial hardly shows.
        # An `or` is spared this: it has a forecast for each part.
        is_lopsided = is_torn and not parts_of(simulator)
        yield from self._fit_while_it_pays(FIT_WORK / _TORN_DISCOUNT if is_lopsided else FIT_WORK)
        yield from scouting.hold_to_routes()
        contest.report()
        return standings.best

    def _may_forecast(self) -> bool:
        if not self._contest.piloting.learns or len(self._simulator.comparisons) > MOST_COMPARISONS:
            return False
        if self._simulator.is_steady:
            return self._bulk.event_fraction * self._ledger.job.stop.relative_error**2 < _TOO_EASY
        has_deadline = self._simulator.job.query.horizon is not None
        return has_deadline and len(self._simulator.relevant) <= MOST_VARIABLES

    def _may_boost(self, pilot: Pilot) -> bool:
        piloting = self._contest.piloting
        is_window = piloting.method.scheme == "window" and not piloting.boost_every
        is_steep = pilot.obstacle == "stalled" or pilot.is_steep
        return is_window and is_steep and self._simulator.dynamics.has_branches

    def _enter_forecast(self) -> Script[None]:
        ledger, bulk = self._ledger, self._bulk
        affordable, before = 0.05 * ledger.steps_left, ledger.steps
        task: Task = LearnDeadlineForecast(steps=min(_DEADLINE_FORECAST_STEPS, affordable))
        if self._simulator.is_steady:
            steps = bulk.memory * float(np.clip(40 / ledger.job.stop.relative_error, 400, 10_000))
            task = LearnForecast(states=bulk.pool, memory=bulk.memory, steps=min(steps, affordable))
        forecast = yield from ledger.run_one("learning", task, share=0.2)
        if forecast:
            self._guide = forecast
            yield from self._contest.enter(forecast, ledger.steps - before)

    def _fit_while_it_pays(self, price: float) -> Script[None]:
        """Few roots have not shown all the ways up, so a fit follows them however well they seem to have done."""
        contest, standings = self._contest, self._contest.standings
        goes_on = standings.has_room() or standings.best.effective_roots < _FEW_ROOTS
        for number in range(_FITTING_ROUNDS):
            teacher, cost = standings.best, standings.cost(standings.best)
            if not (goes_on and contest.may_fit(teacher.pilot) and contest.is_worth("a fit", price)):
                return
            yield from self._enter_fitted(teacher)
            has_gained = standings.cost(standings.best) < cost / 1.5
            goes_on = teacher.effective_roots < _FEW_ROOTS or (has_gained and standings.has_room())
            # A first fit is too rough to rely on, so the second is not weighed against its price.
            is_rough = number == 0 and isinstance(standings.best.course.importance, Fitted)
            price = 0.0 if is_rough else FIT_WORK
            goes_on |= is_rough and standings.best.course.sampling.steered  # which follows its every error

    def _enter_fitted(self, teacher: Trial) -> Script[None]:
        ledger, contest, before = self._ledger, self._contest, self._ledger.steps
        allowance = min(
            0.015 * contest.steps_to_finish(), 200 * teacher.costs.steps, 60 * contest.climb_steps
        )
        if teacher.effective_roots < 200 and allowance > teacher.tally.counts.tree_steps / 4:
            courses = [corrected(teacher)] * 2
            more = yield from try_out(ledger, self._bulk, teacher.pilot, courses, allowance, "states")
            teacher = contest.standings.prolong(teacher, more)
        if samples := teacher.tally.samples:
            fitted = yield from ledger.run_one("learning", Fit(samples, self._bulk.distance))
            if fitted:
                yield from contest.enter(fitted, ledger.steps - before)
