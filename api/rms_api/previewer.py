"""Previews run one at a time in a process of their own, so no model can hold up the API, or take it down."""

import time

from anyio import CapacityLimiter, to_thread

from rms_api.problems import Refusal
from rms_engine.errors import EstimationError
from rms_engine.local.workers import Children, Task
from rms_engine.spec import Job

MOST_SECONDS = 10.0
_MOST_WAITING = 4
_START_SECONDS = 120  # a first start compiles the engine
_PREVIEWS_IN_A_PROCESS = 200  # compiled models may never give memory back


class Previewer:
    def __init__(self) -> None:
        self._children = Children(1)
        self._turn = CapacityLimiter(1)
        self._count = 0

    async def preview(self, job: Job) -> dict[str, object]:
        if self._turn.statistics().tasks_waiting >= _MOST_WAITING:
            detail = "Too many previews are waiting. Try again in a moment."
            raise Refusal(429, "too_many_previews", detail, headers={"Retry-After": "1"})
        try:
            return await to_thread.run_sync(self._run, job, limiter=self._turn)
        except EstimationError as error:
            raise Refusal(422, error.code, error.message) from None

    def close(self) -> None:
        self._children.close()

    def _run(self, job: Job) -> dict[str, object]:
        from rms_engine.previewing import preview_chunk, preview_from  # slow to import

        self._count += 1
        if self._count % _PREVIEWS_IN_A_PROCESS == 0:
            self._children.close()
        self._children.collect(0)  # which notices a process that has died meanwhile
        self._children.grow(1)
        give_up_at = time.monotonic() + _START_SECONDS
        while not self._children.idle and time.monotonic() < give_up_at:
            self._children.collect(1)
        replies = []
        if self._children.idle:
            self._children.send(Task(0, 0, job, preview_chunk()))
            replies = self._children.collect(MOST_SECONDS)
        if not replies:
            self._children.close()
            message = (
                f"This model needs more than a preview's {MOST_SECONDS:g} s. Submit it, or use `rms preview`."
            )
            raise EstimationError("preview_too_slow", message)
        [(_, outcome)] = replies
        if isinstance(outcome, EstimationError):
            raise outcome
        return preview_from(outcome)
