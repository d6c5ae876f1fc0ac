"""Scouting: is there a way into the event that the importance does not lead to?

A run that never takes such a way is steady, and too low by all of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rms_engine.estimators.design.ledger import Script
from rms_engine.estimators.design.piloting import Piloting
from rms_engine.estimators.pilot.climb import FEW_TRIALS
from rms_engine.estimators.pilot.findings import Pilot
from rms_engine.estimators.pilot.scout import SCOUTS_ERROR, Route, Scout, Sighting
from rms_engine.estimators.task import Task
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.directions import directions
from rms_engine.importance.function import Importance

_SHARE = 0.2  # of the design's steps, for each wave


@dataclass(frozen=True)
class Scouting:
    """It looks for routes that matter beside a probability of e^−`height`. Each task may take `steps`."""

    piloting: Piloting
    height: float
    steps: float

    def routes(self) -> Script[list[Route]]:
        leads = yield from self._leads()
        found = yield from self._run([self._climb(Scout, lead) for lead in leads])
        return [route for route in found if isinstance(route, Route)]

    def _leads(self) -> Script[Sequence[Importance]]:
        simulator = self.piloting.ledger.simulator
        if not simulator.job.query.horizon or len(simulator.relevant) > MOST_VARIABLES:
            return directions(simulator)
        aims = yield from self._run([self._climb(Sighting, each) for each in directions(simulator)])
        forecasts = yield from self._run([LearnDeadlineForecast(steps=0, aim=aim) for aim in aims if aim])
        return [forecast for forecast in forecasts if forecast]

    def _climb(self, kind: type[Scout], lead: Importance) -> Task:
        piloting, ledger = self.piloting, self.piloting.ledger
        deepest = self.height + SCOUTS_ERROR - math.log(min(ledger.job.stop.relative_error, 0.05))
        pilot, start = Pilot(piloting.unsplit(lead)), ledger.simulator.entries(piloting.bulk.pool[:1])
        return piloting.from_roots(
            kind(pilot=pilot, entrances=start, least_trials=FEW_TRIALS, deepest=deepest)
        )

    def _run(self, tasks: list[Task]) -> Script[list[Any]]:
        return self.piloting.ledger.run("pilot", tasks, _SHARE, self.steps)
