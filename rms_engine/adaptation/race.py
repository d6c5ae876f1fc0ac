"""The race: scripts that run side by side on equal budgets of work, which double from heat to heat.

None can starve the others, and one that fails has only lost. A runner drops out when it has had its allowance:

    referees    none: it stops by itself, and the race waits for it
    judges      the same
    prepares    the same, unless an exhaustive sampler leads
    searches    enough to find a way in that the leader misses, unless no way is left to find
    speeds      a small share of the work that the leader would need to finish

When the budget runs short, only the search for other ways in goes on. If that too must stop, the answer is in doubt.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from rms_engine.adaptation.ledger import Ledger, Outcome, Script
from rms_engine.adaptation.standings import Standings
from rms_engine.doubt import Doubt
from rms_engine.estimators.task import Assignment, Failed, Paused, Wave
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import CHUNK_WORK

Role = Literal["referees", "judges", "prepares", "searches", "speeds"]
Casting = Role | Callable[[], Role]
"""A role may change with the standings."""

_STAGES = ("warm_up", "pilot", "learning")
_FEW_ROOTS = 2  # effective ones: a leader with no more may be too low by any factor
_LEAST_TURN = 2e6  # of work for one task, so that a wave of many gets somewhere

_CUT_SHORT = Doubt(
    "search_cut_short",
    "The time ran out before the search for other ways into the event had ended, so the estimate may miss one. Raise"
    " stop.max_seconds.",
)


@dataclass(eq=False)
class Runner:
    """`outcomes` are those of its `wave`, in which a paused task has yet to finish."""

    name: str
    script: Script[Any]
    role_now: Callable[[], Role]
    may_win: bool
    is_needed: bool
    steps: int = 0
    work: float = 0.0
    wave: Wave | None = None
    outcomes: list[Outcome] = field(default_factory=list)
    has_begun: bool = False

    @property
    def role(self) -> Role:
        return self.role_now()

    @property
    def explores(self) -> bool:
        return self.role not in ("referees", "judges")

    @property
    def may_fail(self) -> bool:
        return self.explores and not self.is_needed

    @property
    def is_owed_time(self) -> bool:
        """It may yet show that the leader misses a way in."""
        is_searching = self.role in ("prepares", "searches") and self.work < SETTINGS.search_work
        return is_searching or self.role == "judges"

    @property
    def unfinished(self) -> list[int]:
        return [place for place, outcome in enumerate(self.outcomes) if isinstance(outcome.report, Paused)]


class Race:
    """`current` is the runner whose script is running. `pilot_work` is what it first took to reach the event."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.standings = Standings(tolerance=max(ledger.job.stop.relative_error / 2, 1e-3))
        self.budget = SETTINGS.first_budget
        self.pilot_work = 0.0
        self.current: Runner
        self._runners: list[Runner] = []

    @property
    def work_left(self) -> float:
        leader = self.standings.leader or self.standings.witness
        return self.ledger.to_finish(leader.cost) if leader else math.inf

    @property
    def explorers_at_work(self) -> list[float]:
        """What each has spent. One whose wave has just ended has yet to say whether it goes on."""
        between_waves = [runner for runner in self._runners if runner.outcomes and not runner.wave]
        return [runner.work for runner in (*self._going(), *between_waves) if runner.explores]

    @property
    def has_had_a_heat(self) -> bool:
        return self.budget > SETTINGS.first_budget or not self.explorers_at_work

    @property
    def dropped_out(self) -> list[str]:
        return [each.name for each in self._runners if each.wave and each.may_win and each.explores]

    def start(
        self, name: str, script: Script[Any], role: Casting, may_win: bool = True, is_needed: bool = False
    ) -> None:
        self._runners.append(
            Runner(name, script, role if callable(role) else lambda: role, may_win, is_needed)
        )

    def is_running(self, name: str) -> bool:
        return any(runner.name == name for runner in self._runners)

    def until(self, condition: Callable[[], object]) -> Script[None]:
        while not condition():
            yield None

    def until_needed(self) -> Script[None]:
        """For an explorer that is dear to start: until cheaper ones have had their turn, and left much to do."""
        yield from self.until(lambda: not self.explorers_at_work or self.budget > 2 * SETTINGS.first_budget)
        yield from self.until(lambda: self.work_left > SETTINGS.search_work)

    def run(self, after_wave: Callable[[], None]) -> Script[None]:
        while True:
            self._wake()
            after_wave()
            going = self._going()
            roots = self.standings.leader.effective_roots if self.standings.leader else 0.0
            has_answer = roots > (0 if self.ledger.is_late or self.ledger.job.stop.max_steps else _FEW_ROOTS)
            if has_answer and self.ledger.must_answer:
                going = [each for each in going if each.is_owed_time and not self.standings.is_exhausted]
                if going and self.ledger.is_late:
                    self.ledger.doubts.append(_CUT_SHORT)
                    return
            if not going or self.ledger.impossible:
                return
            while all(runner.work >= self.budget for runner in going):
                self.budget *= 2
            yield from self._heat([runner for runner in going if runner.work < self.budget], len(going) == 1)

    def _going(self) -> list[Runner]:
        return [runner for runner in self._runners if runner.wave and runner.work < self._allowance(runner)]

    def _allowance(self, runner: Runner) -> float:
        standings = self.standings
        leader = standings.leader if runner.may_win else standings.witness
        if not runner.explores or (runner.role == "prepares" and not (leader and leader.is_exhaustive)):
            return math.inf
        search = max(SETTINGS.search_work, SETTINGS.search_pilots * self.pilot_work)
        allowance = SETTINGS.hopeless_work
        if not self.ledger.simulator.is_random:  # there is nothing to search among
            search = allowance = SETTINGS.first_budget
        if leader:
            allowance = self.ledger.to_finish(leader.cost) / SETTINGS.payback
        if not runner.may_win:
            allowance = min(allowance, search)
        return (
            max(allowance, search) if runner.role == "searches" and not standings.is_exhausted else allowance
        )

    def _wake(self) -> None:
        """Run every script that is not waiting for a wave, until none gets any further."""
        before = None
        while before != (now := [(runner, runner.wave, bool(runner.outcomes)) for runner in self._runners]):
            before = now
            for runner, wave, _ in sorted(
                now, key=lambda each: not each[0].explores
            ):  # who look at the others
                if wave is None:
                    self._resume(runner)

    def _resume(self, runner: Runner) -> None:
        self.current, outcomes, runner.outcomes = runner, runner.outcomes, []
        try:
            runner.wave = runner.script.send(outcomes) if runner.has_begun else next(runner.script)
        except StopIteration:
            self._runners.remove(runner)
        runner.has_begun = True
        runner.outcomes = (
            [Outcome(Paused(each.task), 0, 0.0) for each in runner.wave.assignments] if runner.wave else []
        )

    def _heat(self, runners: list[Runner], is_alone: bool) -> Script[None]:
        turns = [(runner, place) for runner in runners for place in runner.unfinished]
        fair_steps = self.ledger.steps_left / len(turns)
        assignments = []
        for runner, place in turns:
            assert runner.wave is not None
            so_far, asked = runner.outcomes[place], runner.wave.assignments[place]
            work = min(math.inf if is_alone else self.budget, self._allowance(runner)) - runner.work
            work = min(max(work / len(runner.unfinished), _LEAST_TURN), CHUNK_WORK * (2 if is_alone else 0.5))
            steps = int(min(asked.step_limit - so_far.steps, fair_steps))
            assignments.append(Assignment(so_far.report.task, steps, work, runner.may_fail))
        stage = min((runner.wave.stage for runner in runners if runner.wave), key=_STAGES.index)
        outcomes = yield Wave(stage, assignments)
        for (runner, place), outcome in zip(turns, outcomes, strict=True):
            runner.steps += outcome.steps
            runner.work += outcome.work
            runner.outcomes[place] = replace(outcome, steps=runner.outcomes[place].steps + outcome.steps)
        for runner in runners:
            if failed := next(
                (each.report for each in runner.outcomes if isinstance(each.report, Failed)), None
            ):
                self._runners.remove(runner)
                if runner.may_win:
                    self.standings.note_failure(runner.name, runner.steps, f"it failed ({failed.cause})")
            elif not runner.unfinished:
                runner.wave = None
