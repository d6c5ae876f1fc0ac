"""Along coordinates: adaptive multilevel splitting on the event's margins, and on each variable up and down.

The first gives a sampler. The others are scouts, whose routes show the ways in that it misses: a run that never takes
such a way is steady, and too low by all of it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from rms_engine.adaptation.entering import Entrant, usual_way
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.race import Role
from rms_engine.adaptation.routes import Route
from rms_engine.adaptation.scout import Scout, Sighting
from rms_engine.estimators.task import Task
from rms_engine.importance.deadline import MOST_VARIABLES, LearnDeadlineForecast
from rms_engine.importance.directions import Aim, are_all_scouted, directions
from rms_engine.importance.function import Lasting
from rms_engine.settings import SETTINGS
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

_LEAST_SCOUT_STEPS = 1.5e5
_GREATER_EFFORTS = (4, 16)


def join(entrant: Entrant) -> None:
    # A rival that only leaps would miss a way that is climbed in many steps.
    dynamics = entrant.simulator.dynamics
    role: Role = "searches" if dynamics.has_branches and not dynamics.is_gaussian else "speeds"
    entrant.start("distance", _climb(entrant), role)
    if not entrant.bulk.doubts and directions(entrant.simulator):
        entrant.start("scouts", _scout(entrant), "searches")
    if entrant.simulator.deadline and not entrant.simulator.functional.stops_in_target:
        entrant.start("lasting", _last(entrant), "speeds")


def _climb(entrant: Entrant) -> Script[None]:
    """A small pilot gets stuck where most walkers at a level are in dead ends. A larger one keeps some that are not."""
    race = entrant.race
    entered = yield from entrant.enter_by_parts(entrant.bulk.distance)
    for effort in () if entered or entrant.bulk.doubts else _GREATER_EFFORTS:
        yield from race.until_needed()
        if (yield from replace(entrant, effort=effort).enter(entrant.bulk.distance)):
            return


def _last(entrant: Entrant) -> Script[None]:
    """An event that holds at the start is rare because it must last. Then every margin only falls, and time leads."""
    yield from entrant.race.until_needed()
    if entrant.simulator.knows(_holds_at_the_start):
        yield from entrant.enter(Lasting())


def _holds_at_the_start(simulator: Simulator) -> bool:
    return bool(
        simulator.evaluate([simulator.functional.target], simulator.entries(simulator.start[None]))[0, 0]
    )


def _scout(entrant: Entrant) -> Script[None]:
    race, ledger = entrant.race, entrant.race.ledger
    yield from race.until(lambda: entrant.teacher)
    assert entrant.teacher is not None
    height, steps = (
        usual_way(entrant.teacher.trial).height,
        max(10 * entrant.teacher.steps, _LEAST_SCOUT_STEPS),
    )
    if height < 2 * SETTINGS.band:
        return
    # A rarer way is lost in the error.
    deepest = height + SETTINGS.way_error - math.log(min(ledger.job.stop.relative_error, 0.05))
    entrant, simulator = entrant.like(entrant.teacher), entrant.simulator

    def climbs(kind: type[Scout], leads: Sequence[Importance]) -> list[Task]:
        start, trials = simulator.entries(entrant.bulk.pool[:1]), SETTINGS.scout_trials
        pilots, may_leap = (Pilot(entrant.unsplit(lead)) for lead in leads), not simulator.dynamics.jumps
        return [
            entrant.from_roots(
                kind(pilot=each, entrances=start, least_trials=trials, deepest=deepest, may_leap=may_leap)
            )
            for each in pilots
        ]

    leads: Sequence[Importance] = directions(simulator)
    if simulator.deadline and len(simulator.relevant) <= MOST_VARIABLES:
        sighted = yield from ledger.run("pilot", climbs(Sighting, leads), steps)
        aims = [aim for aim in sighted if isinstance(aim, Aim)]
        if are_all_scouted(simulator):  # one direction is one way in, and only the routes show what it lacks
            entrant.start("directions", _follow(entrant, aims), "speeds")
        tasks = [LearnDeadlineForecast(steps=0, aim=aim) for aim in aims]
        leads = [forecast for forecast in (yield from ledger.run("pilot", tasks)) if forecast]
    found = yield from ledger.run("pilot", climbs(Scout, leads), steps)
    race.standings.routes += [route for route in found if isinstance(route, Route)]


def _follow(entrant: Entrant, aims: list[Aim]) -> Script[None]:
    """An event may record what a variable once did, as a running maximum does. Only that variable then leads to it."""
    race = entrant.race
    for aim in aims:
        yield from race.until(lambda: race.work_left > SETTINGS.search_pilots * SETTINGS.search_work)
        yield from entrant.enter(aim)
