"""Scouting: is there a way into the event that the importance does not lead to?

A run that never takes such a way is steady, and too low by all of it.
"""

import math
from collections.abc import Sequence
from typing import Any

from rms_engine.checks.doubt import Doubt
from rms_engine.estimators.design.contest import FEWEST_STEPS, RARE_HEIGHT, Contest
from rms_engine.estimators.design.ledger import Script
from rms_engine.estimators.design.trials import Trial, corrected
from rms_engine.estimators.pilot.climb import FEW_TRIALS
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.pilot.hidden import SCOUTS_ERROR, FindHidden
from rms_engine.estimators.pilot.scout import Route, Scout
from rms_engine.estimators.pilot.sighting import Sighting
from rms_engine.estimators.task import Task
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.directions import Aim, directions
from rms_engine.importance.function import Importance, Scored
from rms_engine.importance.ways import OnePart, Way, Ways, parts_of
from rms_engine.schemes.window import Window
from rms_engine.spec.job import JumpModel

_SHARE = 0.2  # of the design's steps, for each wave


_UNFOLLOWED_WAY = Doubt(
    "other_way_in",
    "A scout found a way into the event that the importance does not lead to, and no pilot could follow it. Allow"
    " more steps or time, or ask about each way in by itself.",
)


class Scouting:
    def __init__(self, contest: Contest) -> None:
        self._contest = contest
        self._ledger = contest.piloting.ledger
        self._height = _usual_way(contest.standings.best).height
        self._routes: list[Route] = []
        self._checked: list[Importance | None] = []

    @property
    def has_several_routes(self) -> bool:
        return len(self._routes) > 1

    def find_routes(self, guide: Scored) -> Script[None]:
        """The `guide` leads a scout to each part of an `or`, since a pilot or a fit may lose one by chance."""
        if self._contest.piloting.learns and self._height > RARE_HEIGHT:
            parts = range(len(parts_of(self._ledger.simulator)))
            leads = [*(yield from self._leads()), *(OnePart(guide, part) for part in parts)]
            found = yield from self._run([self._climb(Scout, lead) for lead in leads])
            self._routes = [route for route in found if isinstance(route, Route)]

    def hold_to_routes(self) -> Script[None]:
        """Candidates that would miss a route are out, however well they did. The best comes back with it added."""
        contest, standings = self._contest, self._contest.standings
        new = [trial for trial in standings.trials if not self._is_checked(trial)] if self._routes else []
        tasks = [FindHidden(_usual_way(trial), self._routes) for trial in new]
        missed = dict(zip(new, (yield from self._ledger.run("pilot", tasks)), strict=True))
        if ways := missed.get(standings.best):
            usual, before = _usual_way(standings.best), len(standings.trials)
            yield from contest.enter(
                Ways(f"{usual.importance.name} and scouted", [usual, *ways]), is_needed=True
            )
            if len(standings.trials) == before:
                self._ledger.doubts += [] if contest.is_aside else [_UNFOLLOWED_WAY]
                missed = {}
        standings.dismiss([trial for trial in missed if missed[trial]], "it would miss a way into the event")
        self._checked = [trial.course.importance for trial in standings.trials]

    def _is_checked(self, trial: Trial) -> bool:
        return any(trial.course.importance is importance for importance in self._checked)

    def _leads(self) -> Script[Sequence[Importance]]:
        simulator = self._ledger.simulator
        if not simulator.job.query.horizon or len(simulator.relevant) > MOST_VARIABLES:
            return directions(simulator)
        aims = yield from self._run([self._climb(Sighting, each) for each in directions(simulator)])
        forecasts = yield from self._run(
            [LearnDeadlineForecast(steps=0, aim=aim) for aim in aims if isinstance(aim, Aim)]
        )
        return [forecast for forecast in forecasts if forecast]

    def _climb(self, kind: type[Scout], lead: Importance) -> Task:
        piloting, error = self._contest.piloting, min(self._ledger.job.stop.relative_error, 0.05)
        deepest = self._height + SCOUTS_ERROR - math.log(error)  # a rarer way is lost in the error
        pilot, start = Pilot(piloting.unsplit(lead)), self._ledger.simulator.entries(piloting.bulk.pool[:1])
        may_leap = not isinstance(self._ledger.job.model, JumpModel)
        scout = kind(
            pilot=pilot, entrances=start, least_trials=FEW_TRIALS, deepest=deepest, may_leap=may_leap
        )
        return piloting.from_roots(scout)

    def _run(self, tasks: list[Task]) -> Script[list[Any]]:
        return self._ledger.run("pilot", tasks, _SHARE, max(10 * self._contest.climb_steps, FEWEST_STEPS))


def _usual_way(trial: Trial) -> Way:
    course = corrected(trial)
    assert isinstance(course.scheme, Window) and course.importance is not None
    return Way(course.importance, course.scheme.ramp.from_root(), course.scheme.ramp.height)
