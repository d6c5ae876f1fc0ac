"""Running one chunk: a task, its stream of random numbers, and what it has spent."""

import ctypes
import math
import threading
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rms_engine.codec import decode, encode, stored
from rms_engine.estimators.task import Failed, Paused, Task
from rms_engine.native.randomness import Randomness, SavedRandomness
from rms_engine.spec.job import Job
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.questions import Focus
from rms_engine.walkers.simulator import simulator_of

_libc = ctypes.CDLL(None)
_one_at_a_time = threading.Lock()


@stored
@dataclass
class Chunk:
    """An outcome is a chunk too. While `content` is still a task, it is the next chunk as it stands.

    The stream is saved with it, so where a task pauses changes none of its numbers.
    """

    content: Any
    stream: int
    step_limit: int
    work_limit: float = math.inf
    may_fail: bool = False
    focus: Focus | None = None
    randomness: SavedRandomness | None = None
    steps: int = 0
    work: float = 0.0
    cpu_seconds: float = 0.0

    @property
    def is_done(self) -> bool:
        return not isinstance(self.content, Task)


def run_chunk(job: Job, chunk: bytes) -> bytes:
    """The outcome of a chunk: a pure function of the job and the chunk, but for the time that it reports."""
    began = time.process_time()
    current: Chunk = decode(chunk)
    # Sums over several threads round differently, and the numbers must not depend on where a chunk runs.
    with _one_at_a_time, _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        randomness = Randomness(job.seed, current.stream, current.randomness)
        work_left = current.work_limit - current.work
        lab = Lab(simulator_of(job, current.focus), randomness, current.step_limit - current.steps, work_left)
        while not current.is_done:
            current.content = _run(current, lab)
            if lab.out_of_steps and not current.is_done:
                current.content = current.content.salvage(lab)
            elif lab.work >= work_left and not current.is_done:
                current.content = Paused(current.content)
            elif lab.must_pause:
                break
    current.randomness = None if current.is_done else randomness.save()
    current.steps += lab.steps
    current.work += lab.work
    _return_memory()
    current.cpu_seconds += time.process_time() - began
    return encode(current)


def is_done(outcome: bytes) -> bool:
    """If not, it has only paused, and can be run as a chunk at once."""
    return bool(decode(outcome).is_done)


def _run(chunk: Chunk, lab: Lab) -> Any:
    try:
        return chunk.content.run(lab)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        if not chunk.may_fail:
            raise
        return Failed(str(error))


def _return_memory() -> None:
    """glibc keeps what a large journal or compilation has freed, and a worker would only ever grow."""
    if trim := getattr(_libc, "malloc_trim", None):
        trim(0)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
