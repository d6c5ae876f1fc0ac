"""Kernels: machine code, shared by all programs of one shape, with one program's constants."""

import ctypes
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.native.emitter import cells_written, emit
from rms_engine.native.jit import MachineCode
from rms_engine.native.lowering import Shape, lower
from rms_engine.native.program import LANES, EachLane, Statement
from rms_engine.native.randomness import aligned_zeros

KernelFunction = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 9)
"""(walkers, pitch, start, stop, steps, pick, constants, source) gives 0, or anything else to abort."""

_WIDEST_OPTIMISED = 250  # rows: the time to allocate registers grows with their square
_COMPILING_WORK = 1e6  # a kernel takes about as long to compile as to run on so many walkers


@lru_cache(maxsize=64)
def _compiled(shape: Shape) -> MachineCode:
    return MachineCode(
        emit(shape), "kernel", sum(cell >= 0 for cell in cells_written(shape)) > _WIDEST_OPTIMISED
    )


class Kernel:
    """`work` and `step_work` count one walker's rough nanoseconds; `call_work` is for each step of a batch.

    A kernel that aborts leaves the reason in `failure`.
    """

    call_work = 0.0
    failure: BaseException | None = None

    def __init__(self, program: Sequence[Statement]) -> None:
        lowered = lower(program)
        self._code = _compiled(lowered.shape)
        self._function = KernelFunction(self._code.address)
        self._constants = np.array([*lowered.constants, 0.0])
        self._arrays = [
            each.arrays for each in program if isinstance(each, EachLane)
        ]  # it has their addresses
        self.address = self._code.address
        self.constants: int = self._constants.ctypes.data
        self.work = lowered.work
        self.step_work = lowered.step_work
        self.compiling_work = _COMPILING_WORK * (lowered.work + lowered.step_work)

    def call(
        self, walkers: int, pitch: int, start: int, stop: int, steps: int, pick: int, source: int
    ) -> None:
        self._function(walkers, pitch, start, stop, steps, pick, self.constants, source)

    def run(self, walkers: Floats, count: int, source: int = 0, steps: int = 0) -> None:
        """Run on the first `count` columns of a matrix from `population`."""
        self.call(walkers.ctypes.data, walkers.shape[1], 0, count, steps, -1, source)


def population(rows: int, capacity: int) -> Floats:
    """Room for walkers. An odd number of cache lines in each row keeps rows from evicting one another."""
    pitch = (-(-capacity // LANES) | 1) * LANES
    return aligned_zeros(rows * pitch).reshape(rows, pitch)
