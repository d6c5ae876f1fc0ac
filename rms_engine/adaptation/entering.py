"""From an importance function to samplers in the race: its pilot, the weight window on its ramp, and their trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.climb import Climb, FindCycles, leaping
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.race import Casting, Race
from rms_engine.adaptation.routes import Route
from rms_engine.adaptation.standings import Entry
from rms_engine.adaptation.trials import ShortRun, Trial, corrected, try_out
from rms_engine.arrays import Floats
from rms_engine.estimators.task import Task
from rms_engine.expressions.outline import parts_of
from rms_engine.importance.function import Scored
from rms_engine.importance.ways import OnePart, Way, Ways
from rms_engine.models.proposal import Proposal
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.settings import SETTINGS
from rms_engine.spec.job import Method
from rms_engine.walkers.sampler import Importance, Sampler
from rms_engine.walkers.simulator import Simulator

_MOST_BANDS = 60
_ORDINARY_CYCLE, _LONGEST_STAY = 30, 100  # in memories, and in median stays
_MOST_STEERED_TRANSITIONS = 12  # steering works out V once for each
_BELIEVED_DEPTH = 5.0  # how far below a root's value a learned importance is still believed
_NEGLIGIBLE_PART = 9.0  # e-folds rarer than the event


def patience(simulator: Simulator, bulk: Bulk) -> float:
    """Steps after which a walker is taken to be stuck, until a pilot knows better."""
    if simulator.functional.is_cyclic:
        return 1e4 + 200.0 * bulk.memory
    return math.inf if simulator.deadline else 1e3 if bulk.doubts else 1e6


def usual_way(trial: Trial) -> Way:
    scheme, importance = corrected(trial).scheme, trial.pilot.sampler.importance
    assert isinstance(scheme, Window) and importance is not None
    return Way(importance, scheme.ramp.from_root(), scheme.ramp.height)


@dataclass(frozen=True)
class Entrant:
    """What an explorer enters samplers by. They keep to `method`, and have about so many `leaps` on a path."""

    race: Race
    bulk: Bulk
    method: Method
    may_win: bool
    leaps: float
    effort: int = 1  # times a pilot's usual trials

    @property
    def simulator(self) -> Simulator:
        return self.race.ledger.simulator

    @property
    def best(self) -> Entry | None:
        return self.race.standings.leader if self.may_win else self.race.standings.witness

    @property
    def teacher(self) -> Entry | None:
        """The best entry that more can be built on, unless one leads that needs none of that."""
        if not (self.best and (self.best.is_piloted or self.best.is_blind)):
            return None
        return self.race.standings.best_piloted(self.may_win)

    def start(self, name: str, script: Script[Any], role: Casting) -> None:
        self.race.start(name, script, role, self.may_win)

    def like(self, entry: Entry) -> "Entrant":
        """For a sampler that builds on another."""
        proposal = corrected(entry.trial).proposal
        share = proposal.leaps / SETTINGS.most_leaps_per_step * SETTINGS.bold_leaps
        return replace(self, leaps=max(share, proposal.leaps * proposal.path_steps))

    def unsplit(self, importance: Importance | None) -> Sampler:
        simulator, cycles = (
            self.simulator,
            replace(self.bulk.cycles, is_users=self.method.recurrence is not None),
        )
        proposal = Proposal(watches_rare=simulator.dynamics.has_branches)
        sampler = Sampler(proposal, importance, patience=patience(simulator, self.bulk))
        if simulator.functional.is_cyclic:
            return sampler.but(cycles=cycles)
        return leaping(sampler, self.leaps, self.bulk.path_steps)

    def from_roots(self, climb: Climb) -> Task:
        if not self.simulator.functional.is_cyclic:
            return climb
        stride = int(np.clip(self.bulk.memory // 40, 1, 8)) if climb.paces else 1
        task = FindCycles.in_bulk(self.simulator, self.bulk, climb.pilot.sampler.but(stride=stride))
        return replace(task, then=climb, leaps=self.leaps)

    def enter(self, importance: Importance, deepest: float = math.inf) -> Script[list[Entry]]:
        """None are entered if the pilot does not reach the event before a V of `deepest`."""
        runner, ledger = self.race.current, self.race.ledger
        steps, work = runner.steps, runner.work
        pilot: Pilot = yield from ledger.run_one("pilot", self._climb(importance, deepest))
        steps, work = runner.steps - steps, runner.work - work
        if pilot.ramp is None:
            self._note_failure(importance, pilot, steps)
            return []
        self.race.pilot_work = self.race.pilot_work or work
        pilot = replace(pilot, sampler=pilot.sampler.but(importance=importance), passed_through=[])
        allowance = max(0.7 * steps, SETTINGS.least_trial_work * steps / work)
        return (yield from self.try_out(importance.name, pilot, self._windows(pilot), allowance))

    def enter_by_parts(self, importance: Scored) -> Script[list[Entry]]:
        """Each part of an `or` gets a pilot of its own. If one gets stuck, the whole event's stands in for it."""
        ledger = self.race.ledger
        parts = [OnePart(importance, part) for part in range(len(parts_of(self.simulator.outline)))]
        if not parts or self.method.importance != "auto":
            return (yield from self.enter(importance))
        whole: Pilot = yield from ledger.run_one("pilot", self._climb(importance))
        deepest = whole.ramp.height + _NEGLIGIBLE_PART if whole.ramp else math.inf
        pilots: list[Pilot] = []
        if deepest > SETTINGS.band + _NEGLIGIBLE_PART:
            pilots = yield from ledger.run("pilot", [self._climb(part, deepest=deepest) for part in parts])
        routes = yield from self._measured([pilot for pilot in pilots if _route_of(pilot)])
        self.race.standings.routes += [route for route in routes if route.levels]
        if any(self._leaves_open(pilot, deepest) for pilot in pilots) and (route := _route_of(whole)):
            routes = [*routes, route]
        if not routes:
            return (yield from self.enter(importance))
        lowest = min(route.way.height for route in routes)
        return (yield from self.enter(Ways(importance.name, [route.beside(lowest) for route in routes])))

    def _leaves_open(self, pilot: Pilot, deepest: float) -> bool:
        """Whether its part may matter. Before a deadline, walkers that run out of time make any part look too rare."""
        went_too_deep = max(pilot.values, default=0.0) > deepest
        return pilot.obstacle in ("stalled", "out_of_steps") or (
            went_too_deep and bool(self.simulator.deadline)
        )

    def _measured(self, pilots: list[Pilot]) -> Script[list[Route]]:
        """A pilot can be e-folds out where its way is climbed by large draws. A steered trial puts that right."""
        routes = [route for pilot in pilots if (route := _route_of(pilot))]
        if self.simulator.dynamics.jumps or not all(map(self._may_steer, pilots)):
            return routes
        steps = [SETTINGS.pilot_trials * sum(pilot.stage_steps) / 2 for pilot in pilots]
        runs = [
            ShortRun(self._windows(each)[-1], each, self.bulk, n)
            for each, n in zip(pilots, steps, strict=True)
        ]
        trials = yield from try_out(self.race.ledger, runs)
        pairs = zip(routes, trials, strict=True)
        return [replace(route, way=usual_way(trial)) if trial else route for route, trial in pairs]

    def try_out(
        self, name: str, pilot: Pilot, samplers: Sequence[Sampler], steps: float
    ) -> Script[list[Entry]]:
        runs = [ShortRun(sampler, pilot, self.bulk, steps) for sampler in samplers]
        trials = yield from try_out(self.race.ledger, runs)
        entries = []
        for trial in (each for each in trials if each and (pilot.ramp or each.summary.estimate)):
            counts = trial.tally.counts
            spent = counts.walk_steps + counts.tree_steps
            entries.append(Entry(name, trial, self.may_win, spent, max(counts.work, 1.0)))
            self.race.standings.add(entries[-1])
        return entries

    def _climb(self, importance: Importance, deepest: float = math.inf) -> Task:
        # The user's levels and recurrence set are looked at in every step, as they would expect.
        paces = (
            self.method.scheme == "window" and self.method.recurrence is None and self.method.levels is None
        )
        trials = SETTINGS.scout_trials if self.race.ledger.is_short_of_steps else SETTINGS.pilot_trials
        pilot, start = Pilot(self.unsplit(importance)), self.simulator.entries(self.bulk.pool[:1])
        return self.from_roots(
            Climb(
                pilot=pilot, entrances=start, paces=paces, least_trials=trials * self.effort, deepest=deepest
            )
        )

    def _note_failure(self, importance: Importance, pilot: Pilot, steps: int) -> None:
        if self.may_win:
            note = f"its pilot did not reach the event ({pilot.obstacle})"
            self.race.standings.note_failure(importance.name, steps, note)
            self.race.standings.failed_pilots.append(pilot)

    def _windows(self, pilot: Pilot) -> list[Sampler]:
        """The window on a pilot's ramp, and the same steered, if the model and the method allow it."""
        ramp, importance, is_cyclic = (
            pilot.ramp,
            pilot.sampler.importance,
            self.simulator.functional.is_cyclic,
        )
        assert ramp is not None and importance is not None
        window = Window(
            self._bands(ramp),
            ramp=ramp.deepened(_BELIEVED_DEPTH) if importance.is_log_scaled and not is_cyclic else ramp,
            scores_in_event=self.simulator.functional.score.per != "end",
            spares_leaps=self.leaps > 0,
        )
        plain = pilot.sampler
        if stay := self.bulk.stay_steps:
            plain = plain.but(patience=plain.patience + _LONGEST_STAY * stay).proposing(leaps_fade=True)
        if leads_to_stay := stay and pilot.cuts:
            young = min(stay, _ORDINARY_CYCLE * self.bulk.memory)
            window = replace(window, old_age=young, thinning=4 * math.sqrt(stay / young))
        plain = plain.but(scheme=window)
        if not self._may_steer(pilot):
            return [plain]
        steered = plain.proposing(steered=True).but(
            scheme=replace(window, floor=STEERED_FLOOR, ramp=window.ramp.without_cliffs())
        )
        return [steered] if self.race.ledger.is_short_of_steps or leads_to_stay else [plain, steered]

    def _bands(self, ramp: Ramp) -> Floats:
        if isinstance(self.method.levels, tuple):
            return np.array(self.method.levels)
        count = self.method.levels or int(np.clip(round(ramp.height / SETTINGS.band), 1, _MOST_BANDS)) - 1
        bands = np.unique(ramp.levels_at(np.arange(1, count + 1) * ramp.height / (count + 1)))
        if self.method.levels:
            return bands
        # On the pilot's own knots, which for a whole-numbered importance are values that it takes.
        return np.unique(ramp.knots[np.searchsorted(ramp.knots, bands).clip(max=len(ramp.knots) - 1)])

    def _may_steer(self, pilot: Pilot) -> bool:
        """In a network, steering by an imperfect V gives a tail too heavy for a trial to see, and little gain."""
        dynamics = self.simulator.dynamics
        if self.method.scheme != "window" or self.method.steering != "auto" or not dynamics.steered_noises:
            return False
        if dynamics.jumps:
            is_small = dynamics.steered_noises <= _MOST_STEERED_TRANSITIONS
            return is_small and (pilot.is_steep or len(self.simulator.relevant) == 1)
        return True


def _route_of(pilot: Pilot) -> Route | None:
    ramp, importance = pilot.ramp, pilot.sampler.importance
    if not (ramp and importance and ramp.height > 0):
        return None
    return Route(Way(importance, ramp, ramp.height), pilot.passed_through)
