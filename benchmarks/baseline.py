"""What an expert would write instead: the RMS paper's algorithm as a scalar Numba loop for one model.

The importance is x, and the recurrence set {x ≤ 0}. It has every advantage: its compiling and the pilots that
place its levels are not counted, and its effort is divided between the two stages in the best proportion.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np

from benchmarks.harness import core_seconds
from benchmarks.problems import STEP

SPREAD = math.sqrt(STEP)
FACTOR = 5  # (B.2): one path in about five should reach the next level
FACTOR_IN_EVENT = 3  # (B.2) again, for a time in the event whose relative error is a little over 1
BATCHES = 200


def ou_step():
    return numba.njit(lambda rng, x, y: (x - STEP * x + SPREAD * rng.standard_normal(), y), inline="always")


def rotating_step(speed):
    @numba.njit(inline="always")
    def step(rng, x, y):
        return (
            x - STEP * (x + speed * y) + SPREAD * rng.standard_normal(),
            y + STEP * (speed * x - y) + SPREAD * rng.standard_normal(),
        )

    return step


def _stages(step):
    @numba.njit(fastmath=True)
    def walk(rng, origins):
        """Stage 1: fills in the origins, and gives the length of the cycle that ended at each."""
        x = y = 0.0
        for _ in range(1000):
            x, y = step(rng, x, y)
        lengths = np.zeros(len(origins))
        for cycle in range(len(origins)):
            length = 0
            while x <= 0:
                x, y = step(rng, x, y)
                length += 1
            while x > 0:
                x, y = step(rng, x, y)
                length += 1
            origins[cycle, 0], origins[cycle, 1], lengths[cycle] = x, y, length
        return lengths

    @numba.njit(fastmath=True)
    def split(rng, origins, roots, levels, factors):
        """Stage 2, depth first. The last level is the event. Gives each root's time in it, and arrivals."""
        times, arrivals, stack = np.zeros(roots), np.zeros(len(levels)), np.empty((factors.sum() + 1, 3))
        for root in range(roots):
            origin = origins[int(rng.random() * len(origins))]
            x, y = origin[0], origin[1]
            while x <= 0:
                x, y = step(rng, x, y)
            level = waiting = 0
            while True:
                ahead = levels[min(level, len(levels) - 1)]
                while 0 < x < ahead:
                    x, y = step(rng, x, y)
                if x <= 0:
                    if not waiting:
                        break
                    waiting -= 1
                    x, y, level = stack[waiting, 0], stack[waiting, 1], int(stack[waiting, 2])
                elif level == len(levels):
                    times[root] += 1
                    x, y = step(rng, x, y)
                else:
                    arrivals[level] += 1
                    for _ in range(factors[level] - 1):
                        stack[waiting, 0], stack[waiting, 1], stack[waiting, 2] = x, y, level + 1
                        waiting += 1
                    level += 1
        return times / factors.prod(), arrivals

    return walk, split


@dataclass(frozen=True)
class Baseline:
    """`cost` is RE² × core-seconds."""

    estimate: float
    error: float
    cost: float


def _factors(levels):
    return np.array([FACTOR] * (len(levels) - 1) + [FACTOR_IN_EVENT])


def _ideal_levels(split, rng, origins, threshold, probability, roots):
    """Start from a normal tail's spacing, and move the levels until all are equally hard to reach."""
    count = round(-math.log(probability) / math.log(FACTOR))
    levels = threshold * np.sqrt(np.arange(1, count + 1) / count)
    for _ in range(3):
        _, arrivals = split(rng, origins, roots, levels, _factors(levels))
        seen = arrivals > 0
        depths = np.log(roots * float(FACTOR) ** np.flatnonzero(seen) / arrivals[seen])
        if seen.all():
            count = round(depths[-1] / math.log(FACTOR))
        wanted = depths[-1] * np.arange(1, count + 1) / count
        levels = np.interp(wanted, [0, *depths], [0, *levels[seen]])
        levels[-1] = threshold
    return levels


def run_baseline(step, threshold, probability, cycles, roots):
    walk, split = _stages(step)
    rng, origins = np.random.default_rng(1), np.empty((cycles, 2))
    walk(rng, origins)
    levels = _ideal_levels(split, rng, origins, threshold, probability, roots // 10)
    walk_seconds, lengths = core_seconds(lambda: walk(rng, origins))
    split_seconds, (times, _) = core_seconds(lambda: split(rng, origins, roots, levels, _factors(levels)))
    batches = lengths.reshape(BATCHES, -1).mean(axis=1)
    walk_error, split_error = (each.std() / each.mean() / math.sqrt(len(each)) for each in (batches, times))
    cost = (walk_error * math.sqrt(walk_seconds) + split_error * math.sqrt(split_seconds)) ** 2
    return Baseline(times.mean() / lengths.mean(), math.hypot(walk_error, split_error), cost)
