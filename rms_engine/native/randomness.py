"""Random numbers for kernels: eight xoshiro256++ generators side by side, and Box–Muller normals.

Kernels read from buffers that are refilled in bulk, so their own code stays small. A uniform has 52 bits and is
never 0 or 1. That ends the normal law at 8.6 standard deviations, beyond which lies 1e-17 of it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.native import elementary
from rms_engine.native.jit import MachineCode
from rms_engine.native.program import LANES
from rms_engine.native.vectors import BITS, REAL, Vector, Writer

BUFFER_LENGTH = 512

# The layout of a source, in eight-byte words. The generators' states come first.
CURSOR = {"uniform": 4 * LANES, "normal": 4 * LANES + 1}
NUMPY_GENERATOR = 4 * LANES + 2
BUFFER = {"uniform": 5 * LANES, "normal": 5 * LANES + BUFFER_LENGTH}
_LENGTH = 5 * LANES + 2 * BUFFER_LENGTH


@stored
@dataclass
class SavedRandomness:
    words: Indices
    generator: dict[str, Any]


class Randomness:
    """One stream: a source for kernels, and a NumPy generator for the rest."""

    def __init__(self, seed: int, stream: int, saved: SavedRandomness | None = None) -> None:
        for_kernels, for_numpy = np.random.SeedSequence(seed, spawn_key=(stream,)).spawn(2)
        self.rng = np.random.default_rng(for_numpy)
        self._words = aligned_zeros(_LENGTH).view(np.int64)
        self._words[: 4 * LANES] = for_kernels.generate_state(4 * LANES, np.uint64).view(np.int64)
        self._words[list(CURSOR.values())] = BUFFER_LENGTH
        if saved:
            self._words[:] = saved.words
            self.rng.bit_generator.state = saved.generator
        self._words[NUMPY_GENERATOR] = self.rng.bit_generator.ctypes.bit_generator.value
        self.address: int = self._words.ctypes.data
        _in_use[self.address] = self

    def save(self) -> SavedRandomness:
        words = self._words.copy()
        words[NUMPY_GENERATOR] = 0
        return SavedRandomness(words, dict(self.rng.bit_generator.state))


_in_use: WeakValueDictionary[int, Randomness] = WeakValueDictionary()


def generator_of(source: int) -> np.random.Generator:
    """For Python that is called from compiled code, and so is given only the source's address."""
    return _in_use[source].rng


def aligned_zeros(count: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(count + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + count]


@cache
def refill(law: str) -> MachineCode:
    """The function that fills a source's buffer of "uniform" or "normal" draws."""
    writer = Writer()
    with _generators(writer) as state:
        batch = LANES if law == "uniform" else 4 * LANES
        with writer.loop(BUFFER[law], BUFFER[law] + BUFFER_LENGTH, batch) as offset:
            draws = [_uniform(writer, state) for _ in range(batch // LANES)]
            if law == "normal":
                draws = [*_box_muller(*draws[:2]), *_box_muller(*draws[2:])]
            start = writer.element("%source", offset)
            for position, draw in enumerate(draws):
                writer.store(draw, writer.element(start, position * LANES))
    writer.do(f"store i64 0, ptr {writer.element('%source', CURSOR[law])}")
    return MachineCode(writer.module("void @refill(ptr %source)"), "refill")


@contextmanager
def _generators(writer: Writer) -> Iterator[list[str]]:
    """Hold the generators' state in registers for a while."""
    homes = [writer.element("%source", word * LANES) for word in range(4)]
    state = [writer.variable(BITS) for _ in homes]
    for home, register in zip(homes, state, strict=True):
        writer.store(writer.load(home, BITS), register)
    yield state
    for home, register in zip(homes, state, strict=True):
        writer.store(writer.load(register, BITS), home)


def _rotate(bits: Vector, by: int) -> Vector:
    return bits.integer("shl", by).integer("or", bits.integer("lshr", 64 - by))


def _uniform(writer: Writer, state: list[str]) -> Vector:
    a, b, c, d = (writer.load(register, BITS) for register in state)
    bits = _rotate(a.integer("add", d), 23).integer("add", a)
    c, d = c.integer("xor", a), d.integer("xor", b)
    following = (
        a.integer("xor", d),
        b.integer("xor", c),
        c.integer("xor", b.integer("shl", 17)),
        _rotate(d, 45),
    )
    for register, word in zip(state, following, strict=True):
        writer.store(word, register)
    between_one_and_two = bits.integer("lshr", 12).integer("or", 1023 << 52).cast(REAL)
    return between_one_and_two - (1 - 2.0**-53)


def _box_muller(for_radius: Vector, for_angle: Vector) -> tuple[Vector, Vector]:
    """Short series, which are good to 1e-8."""
    radius = (elementary.log_of_uniform(for_radius) * -2.0).call("sqrt")
    sine, cosine = elementary.sine_and_cosine(for_angle * (math.pi / 2) - math.pi / 4, terms=5)
    for _ in range(2):  # from a quarter of the circle to all of it
        sine, cosine = (sine + sine) * cosine, cosine * cosine - sine * sine
    return radius * sine, radius * cosine
