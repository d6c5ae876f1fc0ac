"""One job on its way through its plan: which chunks are out, which are back, and how long it has run."""

import time
from dataclasses import dataclass, field
from typing import Any, Literal

from rms_engine import plan
from rms_engine.errors import EstimationError
from rms_engine.local.progress import Clock, progress_object
from rms_engine.spec import Job
from rms_engine.turn import Turn
from rms_results.result import Result


@dataclass
class _Wave:
    turn: Turn
    outcomes: dict[int, bytes] = field(default_factory=dict)
    errors: dict[int, EstimationError] = field(default_factory=dict)
    paused: dict[int, bytes] = field(default_factory=dict)
    handed_out: int = 0


class Run:
    """`result` is None until the job ends. A method that finds the job failed raises `EstimationError`."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._started: float | None = None
        self._wave = _Wave(plan.start(job))
        self._stage_began = (0.0, self._wave.turn.progress.fraction)

    @property
    def result(self) -> Result | None:
        turn = self._wave.turn
        return None if turn.result is None else Result(turn.result, self.job.document, turn.diagnostics)

    @property
    def seconds(self) -> float:
        """Running time. It starts with the first chunk, so starting the processes does not count."""
        return 0.0 if self._started is None else time.monotonic() - self._started

    @property
    def chunks_waiting(self) -> int:
        wave = self._wave
        return len(wave.paused) + (0 if wave.errors else len(wave.turn.chunks) - wave.handed_out)

    def take(self) -> tuple[int, bytes]:
        """The next chunk, and its index in the wave. One that has paused goes first, so that tasks end in order."""
        if self._started is None:
            self._started = time.monotonic()
        if self._wave.paused:
            return self._wave.paused.popitem()
        index = self._wave.handed_out
        self._wave.handed_out += 1
        return index, self._wave.turn.chunks[index]

    def accept(self, index: int, outcome: bytes | EstimationError) -> None:
        wave = self._wave
        if isinstance(outcome, EstimationError):
            wave.errors[index] = outcome
        else:
            (wave.outcomes if plan.is_done(outcome) else wave.paused)[index] = outcome
        # Waiting for the chunks before a failed one makes the error the same with any number of workers.
        if wave.errors and all(earlier in wave.outcomes for earlier in range(min(wave.errors))):
            raise wave.errors[min(wave.errors)]
        if len(wave.outcomes) == len(wave.turn.chunks):
            outcomes = [outcome for _, outcome in sorted(wave.outcomes.items())]
            self._go_on(plan.advance(self.job, wave.turn.state, outcomes, self.seconds))

    def stop(self, stopped_by: Literal["cancelled", "max_seconds"]) -> None:
        """Ends the job with the result so far, if there is one."""
        wave = self._wave
        if wave.errors:
            raise wave.errors[min(wave.errors)]
        if wave.turn.chunks:
            outcomes = [
                wave.outcomes.get(index, wave.paused.get(index)) for index in range(len(wave.turn.chunks))
            ]
            self._go_on(plan.conclude(self.job, wave.turn.state, outcomes, self.seconds, stopped_by))

    def progress(self) -> dict[str, Any]:
        share_of_wave = len(self._wave.outcomes) / max(1, len(self._wave.turn.chunks))
        clock = Clock(self.seconds, self.job.stop.max_seconds, self._stage_began)
        return progress_object(self._wave.turn.progress, share_of_wave, clock)

    def _go_on(self, turn: Turn) -> None:
        if turn.progress.stage != self._wave.turn.progress.stage:
            self._stage_began = (self.seconds, turn.progress.fraction)
        self._wave = _Wave(turn)
