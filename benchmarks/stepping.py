"""How fast a compiled model steps on one core, and how long it takes to compile."""

import math

import numba
import numpy as np

from benchmarks import problems
from benchmarks.harness import core_seconds, options, print_table, seconds_each, times
from benchmarks.paths import compile_paths, stepper
from rms_engine import plan
from rms_engine.examples import examples

DECAY, SPREAD = 1 - problems.STEP, math.sqrt(problems.STEP)
PATHS = 4096


@numba.njit(fastmath=True)
def scalar_loop(rng, steps, threshold):
    x, hits = 0.0, 0
    for _ in range(steps):
        x = DECAY * x + SPREAD * rng.standard_normal()
        hits += x >= threshold
    return steps, hits


def numpy_paths(rng, steps, threshold):
    x, noise, hits = np.zeros(PATHS), np.empty(PATHS), 0
    for _ in range(steps // PATHS):
        rng.standard_normal(out=noise)
        noise *= SPREAD
        x *= DECAY
        x += noise
        hits += np.count_nonzero(x >= threshold)
    return steps // PATHS * PATHS, hits


def main():
    steps, repeats = (1_000_000, 1) if options(__doc__).quick else (30_000_000, 5)
    plan.prepare()
    compiling, _ = core_seconds(lambda: compile_paths(examples()["franzke"]))
    job, rng = problems.ou(1e-7).job, np.random.default_rng(1)
    threshold = job["model"]["parameters"]["u"]
    ours = seconds_each(stepper(job, steps), repeats)
    scalar = seconds_each(lambda: scalar_loop(rng, steps, threshold)[0], repeats)
    vector = seconds_each(lambda: numpy_paths(rng, steps, threshold)[0], repeats)
    print_table(
        "Stepping",
        ["what", "RMS, ns per step", "the other", "measured"],
        [
            ["OU against a scalar Numba loop", ours * 1e9, scalar * 1e9, times(scalar / ours)],
            [f"OU against NumPy on {PATHS:,} paths", ours * 1e9, vector * 1e9, times(vector / ours)],
            ["reading and compiling Franzke's model", None, None, f"{compiling:.3f} s"],
        ],
        "Each loop also looks for the event on every step. Compiling is for plain paths: a whole job compiles"
        " further kernels for its importance functions and for steering.",
    )


if __name__ == "__main__":
    main()
