"""An estimation as a resumable plan that does no I/O.

It hands out a wave of chunks, takes their outcomes, and gives the next wave or the result. Chunks are sized by
counted work, have their own random streams and are folded in order, so the numbers do not depend on who runs them.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from rms_engine.adaptation.design import design
from rms_engine.adaptation.ledger import Ledger, Outcome
from rms_engine.adaptation.survey import survey
from rms_engine.chunks import Chunk, is_done, run_chunk
from rms_engine.codec import OtherVersionError, decode, encode, plain, stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.task import Paused, Wave
from rms_engine.native.cached import wake_numba, warmth_mark
from rms_engine.previewing import preview_of
from rms_engine.production import Production
from rms_engine.report.findings import Findings, from_design, from_production
from rms_engine.report.progress import NEARLY_DONE, design_fractions, production_fractions
from rms_engine.spec import parse_job
from rms_engine.spec.job import Job, PluginModel
from rms_engine.turn import Progress, Turn
from rms_engine.version import ENGINE_VERSION
from rms_engine.walkers.questions import Focus
from rms_engine.walkers.simulator import Simulator, simulator_of

__all__ = ["advance", "conclude", "is_done", "prepare", "prepare_if_cold", "refine", "run_chunk", "start"]

_SMALL_DIFFUSION = {
    "type": "sde",
    "state": {"x": 0, "y": 0},
    "drift": {"x": "y - x", "y": "-y"},
    "diffusion": {"y": 1},
    "step": 0.2,
}
_SMALL_NETWORK = {
    "type": "jump",
    "state": {"x": 0},
    "transitions": [{"rate": 1, "change": {"x": 1}}, {"rate": "4 * x", "change": {"x": -1}}],
}


@stored
@dataclass
class PlanState:
    """`history` holds the design's waves until production begins, and `seconds` the time at the end of each.

    `wave` holds None for tasks still running. A survey comes first for a question that needs a `focus`, and the design
    begins anew with each focus, after `earlier_steps`.
    """

    streams: int = 0
    steps: int = 0
    work: float = 0.0
    cpu_seconds: float = 0.0
    history: list[list[Outcome]] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    wave: list[Chunk | None] = field(default_factory=list)
    production: Production | None = None
    focus: Focus | None = None
    earlier_steps: int = 0
    stage: str = "warm_up"
    fractions: tuple[float, float] = (0.0, 0.0)  # of the job that is done, before the wave and after it


def start(job: Job) -> Turn:
    return _Plan(job, PlanState(), 0.0).next_turn()


def advance(job: Job, state: bytes, outcomes: Sequence[bytes], seconds: float) -> Turn:
    """The turn after a wave. `seconds` is the job's running time so far."""
    plan = _Plan(job, decode(state), seconds)
    unfinished = plan.receive(outcomes)
    if not unfinished:
        plan.fold()
        return plan.next_turn()
    if seconds >= job.stop.max_seconds:
        return plan.end_in_mid_wave("max_seconds")
    return plan.turn(unfinished)


def conclude(
    job: Job, state: bytes, outcomes: Sequence[bytes | None], seconds: float, stopped_by: str
) -> Turn:
    """End in mid-wave, with the result so far."""
    plan = _Plan(job, decode(state), seconds)
    plan.receive(outcomes)
    # This may be called from a process that must not run a plugin, and by someone who wants it over.
    plan.may_preview = stopped_by != "cancelled" and not isinstance(job.model, PluginModel)
    return plan.end_in_mid_wave(stopped_by)


def refine(job: Job, state: bytes) -> Turn:
    """Go on from the last state of the same job under another `stop`. Costs include the work already done."""
    try:
        earlier: PlanState = decode(state)
    except OtherVersionError:
        return start(job)
    production = earlier.production
    if production is None or production.tally is None or production.design.obstacle == "out_of_steps":
        return start(job)
    production.reopen()
    earlier.fractions = (0.0, 0.0)
    return _Plan(job, earlier, 0.0).next_turn()


@cache
def prepare() -> None:
    """Load or compile the code that all jobs share, by running two small ones."""
    for model in (_SMALL_DIFFUSION, _SMALL_NETWORK):
        query = {"type": "steady_state", "event": "x > 2"}
        job = parse_job({"model": model, "query": query, "stop": {"relative_error": 0.2}, "seed": 1})
        turn = start(job)
        while turn.chunks:
            turn = advance(job, turn.state, [run_chunk(job, chunk) for chunk in turn.chunks], 0.0)


@cache
def prepare_if_cold() -> None:
    """For a process that is in a hurry. It keeps only what takes long off the first job's clock."""
    wake_numba()
    if not (mark := warmth_mark()).exists():
        prepare()
        with suppress(OSError):
            mark.touch()


class _Plan:
    def __init__(self, job: Job, state: PlanState, seconds: float) -> None:
        self.job = job
        self.state = state
        self.may_preview = True
        self._seconds = seconds
        self._ledger: Ledger | None = None
        self._running: list[Chunk] = []

    @property
    def _simulator(self) -> Simulator:
        return simulator_of(self.job, self.state.focus)

    @property
    def _steps_left(self) -> float:
        return (self.job.stop.max_steps or math.inf) - self.state.steps

    def receive(self, outcomes: Sequence[bytes | None]) -> list[bytes]:
        """File the tasks that are done, and give back the chunks of those that are not."""
        places = [place for place, chunk in enumerate(self.state.wave) if chunk is None]
        unfinished = []
        for place, outcome in zip(places, outcomes, strict=True):
            if outcome is not None:
                chunk: Chunk = decode(outcome)
                if chunk.is_done:
                    self.state.wave[place] = chunk
                else:
                    self._running.append(chunk)
                    unfinished.append(outcome)
        return unfinished

    def fold(self) -> None:
        state = self.state
        done = [chunk for chunk in state.wave if chunk]
        self._spend(done)
        if state.production:
            state.production.take([chunk.content for chunk in done])
        else:
            state.history.append([Outcome(chunk.content, chunk.steps, chunk.work) for chunk in done])
            state.seconds.append(self._seconds)
        state.wave = []

    def _spend(self, chunks: Sequence[Chunk]) -> None:
        self.state.steps += sum(chunk.steps for chunk in chunks)
        self.state.work += sum(chunk.work for chunk in chunks)
        self.state.cpu_seconds += sum(chunk.cpu_seconds for chunk in chunks)

    def next_turn(self) -> Turn:
        state = self.state
        wave: Wave | str | None = None if state.production else self._replay_design()
        if wave is None:
            assert state.production is not None
            wave = state.production.next_wave(self._simulator, self._steps_left, state.streams)
            if wave != "max_steps" and (
                focus := state.production.next_focus(self._simulator, isinstance(wave, str))
            ):
                self._refocus(focus)
                return self.next_turn()
        if isinstance(wave, str):
            return self._end(wave)
        if self._seconds >= self.job.stop.max_seconds:
            return self._end("max_seconds")
        chunks = [
            encode(Chunk(each.task, stream, each.step_limit, each.work_limit, each.may_fail, state.focus))
            for stream, each in enumerate(wave.assignments, state.streams)
        ]
        self._forget_resumed(wave)
        state.streams += len(chunks)
        state.wave = [None] * len(chunks)
        state.stage, state.fractions = wave.stage, self._fractions()
        return self.turn(chunks)

    def _forget_resumed(self, wave: Wave) -> None:
        """A replay needs to know that a task had paused, but not where."""
        resumed = {id(each.task) for each in wave.assignments}
        for outcome in (outcome for outcomes in self.state.history for outcome in outcomes):
            if isinstance(outcome.report, Paused) and id(outcome.report.task) in resumed:
                outcome.report = Paused(None)

    def _replay_design(self) -> Wave | None:
        """The design's next wave, or None once it has ended and production has begun."""
        ledger = self._ledger = Ledger(self._simulator, self.state.earlier_steps)
        script = survey(ledger) if ledger.simulator.functional.leads else design(ledger)
        try:
            wave = next(script)
            for outcomes, ledger.seconds in zip(self.state.history, self.state.seconds, strict=True):
                ledger.steps += sum(outcome.steps for outcome in outcomes)
                ledger.work += sum(outcome.work for outcome in outcomes)
                wave = script.send(outcomes)
        except StopIteration as ended:
            if isinstance(ended.value, Focus):
                self._refocus(ended.value)
                return self._replay_design()
            self.state.production, self.state.history = Production(ended.value, ended.value.costs), []
            return None
        return wave

    def _refocus(self, focus: Focus) -> None:
        state = self.state
        state.focus, state.earlier_steps, state.production = focus, state.steps, None
        state.history, state.seconds = [], []

    def _findings(self) -> Findings:
        if self.state.production is None and self._ledger is None:
            self._replay_design()
        if self.state.production:
            return from_production(self._simulator, self.state.production, self.state.steps)
        assert self._ledger is not None
        return from_design(self._ledger)

    def _fractions(self) -> tuple[float, float]:
        if self.state.production is None:
            done, after = design_fractions(len(self.state.history))
        else:
            done, after = production_fractions(self._simulator, self.state.production, self._steps_left)
        done = min(NEARLY_DONE, max(done, self.state.fractions[0], self._seconds / self.job.stop.max_seconds))
        return done, max(done, after)

    def turn(self, chunks: Sequence[bytes]) -> Turn:
        state, findings = self.state, self._findings()
        before, after = state.fractions
        share_done = sum(chunk is not None for chunk in state.wave) / len(state.wave)
        progress = Progress(state.stage, before + share_done * (after - before), after)
        if findings.has_estimate:
            progress = replace(progress, estimate=findings.estimate, relative_error=findings.relative_error)
        return Turn(encode(state), tuple(chunks), progress, plain(findings.diagnostics))

    def end_in_mid_wave(self, stopped_by: str) -> Turn:
        """Only the tasks before the first unfinished one count: the quick ones alone would be a biased sample."""
        wave = self.state.wave
        first_gap = wave.index(None) if None in wave else len(wave)
        usable = first_gap if self.state.production or first_gap == len(wave) else 0
        self._spend([*self._running, *(chunk for chunk in wave[usable:] if chunk)])
        self.state.wave = wave[:usable]
        if usable:
            self.fold()
        return self._end(stopped_by)

    def _end(self, stopped_by: str) -> Turn:
        state, findings = self.state, self._findings()
        result = {
            **findings.result(self.job.confidence),
            "stopped_by": stopped_by,
            "cost": {"steps": state.steps, "cpu_seconds": state.cpu_seconds, "wall_seconds": self._seconds},
            "seed": self.job.seed,
            "engine_version": ENGINE_VERSION,
            "job": self.job.document,
        }
        result["warnings"] += map(vars, self.job.remarks)
        diagnostics = plain(findings.diagnostics)
        if self.may_preview and not findings.has_estimate:
            with suppress(EstimationError):
                diagnostics["preview"] = preview_of(self.job)
        knows_something = findings.has_estimate or (state.production and state.production.tally)
        reported = plain(result) if knows_something or stopped_by != "cancelled" else None
        progress = Progress("done", 1.0, 1.0, findings.estimate, findings.relative_error)
        kept = encode(replace(state, history=[], wave=[]))
        return Turn(kept, (), progress, diagnostics, reported)
