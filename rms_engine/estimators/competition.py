"""Choosing the importance function: candidates compete on short trials, by counted work to a given error.

A further candidate is tried only while the work still to do is several times what trying it costs.
"""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from rms_engine.estimators.ledger import Ledger, Script
from rms_engine.estimators.pilot import FEW_TRIALS, TRIALS, Climb, FindCycles, Pilot
from rms_engine.estimators.probe import boosted
from rms_engine.estimators.task import Task
from rms_engine.estimators.trials import Trial, corrected, try_out
from rms_engine.estimators.warm_up import Bulk
from rms_engine.expressions.tree import Node
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.fitted import FIT_WORK, Fit
from rms_engine.importance.forecast import MOST_COMPARISONS, LearnForecast
from rms_engine.importance.function import Importance, UsersImportance
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.spec.job import Method
from rms_engine.walkers.course import Course
from rms_engine.walkers.rows import STATE

_BAND = 1.5  # in V
_MOST_BANDS = 60
_PAYBACK = 4
_FITTING_ROUNDS = 4
_LONGEST_CLIMB_WORK = 3e10
_TRANSIENT_PATIENCE = 1e6
_BELIEVED_DEPTH = 5.0  # how far below a root's value a learned importance is still believed
_FEWEST_STEPS = 1.5e5  # for a trial: fewer would save no time that anyone could notice
_STEEP = 0.03
_TOO_EASY = 2e-5
_DEADLINE_FORECAST_STEPS = 2e6


def first_task(
    ledger: Ledger,
    bulk: Bulk,
    importance: Importance,
    paces: bool = False,
    boost_every: float | None = None,
    climbs: bool = True,
) -> Task:
    """The start of a pilot. Unless it `paces`, the importance is looked at after every step."""
    simulator, trials = ledger.simulator, FEW_TRIALS if ledger.is_short_of_steps else TRIALS
    course = Course(importance=importance, patience=patience(ledger, bulk))
    course = boosted(course, bulk, boost_every) if boost_every else course
    if not simulator.is_steady:
        return Climb(
            pilot=Pilot(course), entrances=simulator.entries(bulk.pool), paces=paces, least_trials=trials
        )
    course = course.but(stride=int(np.clip(bulk.memory // 40, 1, 8)) if paces else 1)
    looks = int(np.clip(3 * bulk.memory // course.stride, 64, 2**21 // (64 * (STATE + len(simulator.start)))))
    return FindCycles(course=course, states=bulk.pool, looks=looks, climbs=climbs, paces=paces, trials=trials)


def patience(ledger: Ledger, bulk: Bulk) -> float:
    """Steps after which a walker is taken to be stuck, until a pilot knows better."""
    if ledger.simulator.is_steady:
        return 1e4 + 200.0 * bulk.memory
    return math.inf if ledger.job.query.horizon else _TRANSIENT_PATIENCE


def _windowed(ledger: Ledger, method: Method, pilot: Pilot) -> Course:
    ramp, levels = pilot.ramp, method.levels
    assert ramp is not None
    if isinstance(levels, tuple):
        bands = np.array(levels)
    else:
        count = levels or int(np.clip(round(ramp.height / _BAND), 1, _MOST_BANDS)) - 1
        bands = np.unique(ramp.levels_at(np.arange(1, count + 1) * ramp.height / (count + 1)))
        if (
            not levels
        ):  # on the pilot's own knots, which for a whole-numbered importance are values that it takes
            bands = np.unique(ramp.knots[np.searchsorted(ramp.knots, bands).clip(max=len(ramp.knots) - 1)])
    if pilot.course.importance and pilot.course.importance.is_log_scaled and not ledger.simulator.is_steady:
        ramp = ramp.deepened(_BELIEVED_DEPTH)
    window = Window(bands, ramp=ramp, scores_in_event=ledger.simulator.is_steady)
    return pilot.course.but(
        scheme=replace(window, rare_lines="spared") if pilot.course.sampling.boost else window
    )


class Competition:
    """One that `is_aside` serves another purpose than the job's own splitting: it fits nothing and reports nothing."""

    def __init__(
        self,
        ledger: Ledger,
        bulk: Bulk,
        method: Method,
        is_aside: bool = False,
        climb_work: float = _LONGEST_CLIMB_WORK,
    ) -> None:
        self._method = method
        self._is_aside = is_aside
        self._climb_work = climb_work
        self._ledger = ledger
        self._bulk = bulk
        self._trials: list[Trial] = []
        self._record: list[dict[str, Any]] = []
        self._notes: list[str] = []
        self._climb_steps = 0
        self._entry_work = 0.0
        self._boost_every: float | None = None
        self.last_pilot: Pilot | None = None
        self._is_window = method.scheme == "window"
        self._learns = method.importance == "auto" and method.levels is None and not ledger.doubts
        self._steers = (
            self._is_window and method.steering == "auto" and ledger.simulator.dynamics.steered_noises > 0
        )

    def run(self) -> Script[Trial | None]:
        """The winning trial, or None if no candidate reached the event."""
        basic = UsersImportance() if isinstance(self._method.importance, Node) else self._bulk.distance
        forecast_first = self._may_forecast() and self._is_forecast_likely_best()
        if forecast_first:
            yield from self._enter_forecast()
        if self._is_worth(self._entry_work, basic.name):
            yield from self._enter(basic)
        basics_pilot = self.last_pilot
        if (
            self._may_forecast()
            and not forecast_first
            and self._has_room()
            and self._is_worth(self._entry_work, "forecast")
        ):
            yield from self._enter_forecast()
        if basics_pilot and self._may_boost(basics_pilot) and self._has_room():
            self._boost_every = basics_pilot.stage_steps[0]
            yield from self._enter(basic)
        if self._trials:
            yield from self._enter_fitted()
        return self._best() if self._trials else None

    def _may_forecast(self) -> bool:
        simulator, error = self._ledger.simulator, self._ledger.job.stop.relative_error
        if not self._learns or len(simulator.comparisons) > MOST_COMPARISONS:
            return False
        if simulator.is_steady:
            return self._bulk.event_fraction * error**2 < _TOO_EASY
        return simulator.job.query.horizon is not None and len(simulator.relevant) <= MOST_VARIABLES

    def _is_forecast_likely_best(self) -> bool:
        """It goes first then, because a poor candidate's pilot is dear unless a rival has set a limit to it."""
        simulator = self._ledger.simulator
        is_simple = len(simulator.relevant) == 1 and len(simulator.comparisons) == 1
        return simulator.job.query.kind == "at_time" or (simulator.is_steady and not is_simple)

    def _may_boost(self, pilot: Pilot) -> bool:
        """The way up may lead through a rare branch."""
        is_steep = pilot.obstacle == "stalled" or pilot.hardest < _STEEP
        return is_steep and self._is_window and self._ledger.simulator.dynamics.has_branches

    def _has_room(self) -> bool:
        """An ideal importance leaves a root a squared relative error of about the ramp's height, or less if steered."""
        if not self._trials:
            return True
        best = self._best()
        assert best.pilot.ramp is not None
        ideal = (0.5 if best.course.sampling.steered else 3) * best.pilot.ramp.height
        return (
            best.costs.trees.variance > max(ideal, 2) or not best.tally.complete or best.effective_roots < 10
        )

    def _is_worth(self, price: float, name: str) -> bool:
        if self._trials and self._ledger.to_finish(self._cost(self._best())) < _PAYBACK * price:
            self._notes.append(f"Trying {name} would have cost too much of the work that was left.")
            return False
        return True

    def _enter_forecast(self) -> Script[None]:
        ledger, bulk = self._ledger, self._bulk
        steps = bulk.memory * float(np.clip(40 / ledger.job.stop.relative_error, 400, 10_000))
        task: Task = LearnForecast(
            states=bulk.pool, memory=bulk.memory, steps=min(steps, 0.05 * ledger.steps_left)
        )
        if not ledger.simulator.is_steady:
            task = LearnDeadlineForecast(steps=min(_DEADLINE_FORECAST_STEPS, 0.05 * ledger.steps_left))
        before = ledger.steps
        (forecast,) = yield from ledger.run("learning", [task], share=0.2)
        if forecast:
            yield from self._enter(forecast, ledger.steps - before)

    def _enter(self, importance: Importance, learning_steps: int = 0) -> Script[None]:
        ledger, bulk = self._ledger, self._bulk
        steps, work = ledger.steps, ledger.work
        limit = self._climb_work / (bulk.step_work + 10)
        if self._trials:
            limit = min(limit, max(3 * self._climb_steps, 0.02 * self._steps_to_finish(), _FEWEST_STEPS))
        paces = self._is_window and self._method.recurrence is None
        pilot: Pilot
        (pilot,) = yield from ledger.run(
            "pilot", [first_task(ledger, bulk, importance, paces, self._boost_every)], 0.5, limit
        )
        self.last_pilot = pilot
        climb_steps = ledger.steps - steps
        if pilot.ramp is None:
            self._note(
                importance, False, learning_steps + climb_steps, None, f"its pilot ended: {pilot.obstacle}"
            )
            return
        self._climb_steps = self._climb_steps or climb_steps
        if not self._trials and not self._is_aside:
            ledger.rough = (pilot.estimate, math.sqrt(len(pilot.stage_steps) / 20))
        courses = [_windowed(ledger, self._method, pilot)]
        if self._steers:
            courses.append(
                courses[0].sampled(steered=True).but(scheme=replace(courses[0].scheme, floor=STEERED_FLOOR))
            )
        # What a good importance would need in all, by (4.1), unless a rival has set the mark.
        likely = (
            self._steps_to_finish()
            if self._trials
            else ledger.to_finish(pilot.ramp.height * sum(pilot.stage_steps) / 4)
        )
        allowance = float(np.clip(0.02 * likely, 0.7 * self._climb_steps, 5 * self._climb_steps))
        allowance = max(allowance, _FEWEST_STEPS * min(1.0, 20 / bulk.step_work))
        keeps: Literal["states"] | None = "states" if self._may_fit(pilot) else None
        trials = yield from try_out(ledger, bulk, pilot, courses, allowance, keeps)
        # Trees outgrow their trial when the pilot missed a way up, which the trial has now measured.
        if again := [
            corrected(trial)
            for trial in trials
            if not trial.tally.complete and trial.estimate > 3 * pilot.estimate
        ]:
            trials += yield from try_out(ledger, bulk, pilot, again, allowance, keeps)
        for trial in trials:
            spent = trial.tally.counts.walk_steps + trial.tally.counts.tree_steps
            shared = (learning_steps + climb_steps) * (trial is trials[0])
            self._note(importance, trial.course.sampling.steered, spent + shared, trial, None)
        self._trials += trials
        self._entry_work = ledger.work - work
        if self._trials and not self._is_aside and (best := self._best()).estimate:
            ledger.rough = (best.estimate, best.error)
            self._publish(best)

    def _may_fit(self, pilot: Pilot) -> bool:
        """With one variable and no deadline, there is no other order to put states in."""
        simulator = self._ledger.simulator
        dimensions = len(simulator.relevant) + bool(simulator.job.query.horizon)
        return (
            self._learns
            and not self._is_aside
            and dimensions > 1
            and pilot.ramp is not None
            and pilot.ramp.height > 3
        )

    def _enter_fitted(self) -> Script[None]:
        ledger = self._ledger
        for _ in range(_FITTING_ROUNDS):
            best = self._best()
            if not (
                self._may_fit(best.pilot)
                and self._has_room()
                and self._is_worth(FIT_WORK + self._entry_work, "a fit")
            ):
                return
            before, samples = ledger.steps, best.tally.samples
            allowance = min(0.015 * self._steps_to_finish(), 200 * best.costs.steps, 10 * self._climb_steps)
            if best.effective_roots < 200 and allowance > best.tally.counts.tree_steps / 2:
                for more in (
                    yield from try_out(
                        ledger, self._bulk, best.pilot, [corrected(best)] * 2, allowance, "states"
                    )
                ):
                    if more.tally.samples:
                        samples = more.tally.samples.joined(samples) if samples else more.tally.samples
            if samples is None:
                return
            (fitted,) = yield from ledger.run("learning", [Fit(samples, self._bulk.distance)])
            if fitted:
                yield from self._enter(fitted, ledger.steps - before)
            if self._cost(self._best()) > self._cost(best) / 1.5 and best.effective_roots > 40:
                return

    def _steps_to_finish(self) -> float:
        best = self._best()
        return self._ledger.to_finish(best.costs.steps * self._cost(best) / best.costs.work)

    def _cost(self, trial: Trial) -> float:
        """Work to a given error. An estimate far below a rival's has missed something, and its scatter is no guide."""
        if not trial.estimate:
            return trial.costs.work * 1e6
        credible = max(other.estimate * math.exp(-3 * other.error) for other in self._trials)
        shortfall = max(1.0, credible / trial.estimate * math.exp(-min(2.0, 2 * trial.error)))
        unfinished = 1 if trial.tally.complete else 10
        return trial.costs.work * (1 + 10 / trial.effective_roots) * min(shortfall, 1e3) ** 4 * unfinished

    def _best(self) -> Trial:
        return min(self._trials, key=self._cost)

    def _note(
        self, importance: Importance, steered: bool, steps: int, trial: Trial | None, note: str | None
    ) -> None:
        entry = {"importance": importance.name, "steered": steered, "steps": steps, "note": note}
        if trial:
            entry |= {"estimate": trial.estimate, "cost": trial.costs.steps, "work": trial.costs.work}
            entry["note"] = f"{trial.effective_roots:.0f} effective roots"
        self._record.append({"estimate": None, "cost": None, "work": None, **entry})
        if not self._is_aside:
            learning = self._ledger.diagnostics.setdefault("learning", {"winner": None, "reason": None})
            learning["candidates"] = self._record

    def _publish(self, best: Trial) -> None:
        assert best.course.importance is not None
        rivals = [self._cost(trial) / self._cost(best) for trial in self._trials if trial is not best]
        reason = (
            f"The next best would need {min(rivals):.3g} times the work." if rivals else "It had no rival."
        )
        self._ledger.diagnostics["learning"] |= {
            "winner": best.course.importance.name + (", steered" if best.course.sampling.steered else ""),
            "reason": reason,
            "not_tried": self._notes,
        }
