"""What a pool process does with an assignment. It uses neither the database nor the broker."""

import time
from contextlib import suppress

from rms_engine import plan
from rms_engine.spec import Job
from rms_engine.turn import Turn
from rms_store.waves import Advance, Outcome, Wave
from rms_worker.failures import job_error
from rms_worker.messages import Assignment, Failure
from rms_worker.parsed_jobs import ParsedJobs
from rms_worker.planning import next_turn, turn_after

SMALL_JOB_SECONDS = 0.6
_NARROW_WAVE = 8


class Runner:
    """Within a job's first `small_job_seconds`, or while it has one chunk at a time, storing a wave and sharing it out
    would take longer than it saves. The process that advances the plan then runs the wave itself.
    """

    def __init__(self, small_job_seconds: float = SMALL_JOB_SECONDS) -> None:
        self._small_job_seconds = small_job_seconds
        self._jobs = ParsedJobs()

    def do(self, assignment: Assignment) -> Outcome | Advance | Failure:
        began = time.monotonic()
        try:
            job = self._jobs.get(assignment)
            if not isinstance(assignment.work, Wave):
                return _run(job, assignment.work, began + assignment.stint_seconds)
            advance = self._advance(job, assignment.work, began)
        except Exception as failure:
            return job_error(failure, assignment.job_id)
        if not advance.turn.chunks:
            self._jobs.forget(assignment.job_id)
        return advance

    def _advance(self, job: Job, wave: Wave, began: float) -> Advance:
        def runs_here(turn: Turn) -> bool:
            earlier = wave.run.seconds if len(turn.chunks) > 1 else 0.0
            is_early = earlier + time.monotonic() - began < self._small_job_seconds
            return is_early and 0 < len(turn.chunks) <= _NARROW_WAVE and not wave.run.on_trial

        turn = next_turn(job, wave)
        stages: list[str] = []
        outcomes: list[Outcome] = []
        with suppress(
            Exception
        ):  # what failed is done again as a task of its own, with the work before it stored
            while runs_here(turn) and all(outcome.is_done for outcome in outcomes):
                outcomes.append(_run(job, turn.chunks[len(outcomes)], began + self._small_job_seconds))
                if len(outcomes) == len(turn.chunks) and outcomes[-1].is_done:
                    seconds = wave.run.seconds + time.monotonic() - began
                    following = turn_after(job, turn.state, [outcome.body for outcome in outcomes], seconds)
                    turn, stages, outcomes = following, [*stages, turn.progress.stage], []
        return Advance(turn, stages, outcomes)


def _run(job: Job, chunk: bytes, until: float) -> Outcome:
    while True:
        chunk = plan.run_chunk(job, chunk)
        if (is_done := plan.is_done(chunk)) or time.monotonic() >= until:
            return Outcome(chunk, is_done)
