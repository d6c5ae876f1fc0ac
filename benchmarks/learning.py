"""Core-seconds to the same error, learning included, against an expert's own loop and against `sentil`."""

import itertools
import math
import statistics

from benchmarks import baseline, problems
from benchmarks.harness import core_seconds, measure, optional, options, print_table, times

HEADER = [
    "problem",
    "error",
    "RMS, s",
    "the other, s",
    "RMS / exact",
    "the other / exact",
    "ratio",
]
PARTICLES = 16  # `sentil` takes about 10 MB for each


def compared(problem, error, other):
    """A model's first run, so compiling counts too. The other's time is for the error that RMS reached."""
    run = measure(problem.job, relative_error=error)
    seconds = other.cost / run.error**2
    return [
        problem.name,
        f"{run.error:.2%}",
        run.seconds,
        seconds,
        f"{run.result.estimate / problem.truth:.3f}",
        f"{other.estimate / problem.truth:.3f} ± {other.error * other.estimate / problem.truth:.3f}",
        times(seconds / run.seconds),
    ]


def against_expert(quick):
    for problem, step, roots in (
        (problems.ou(1e-7), baseline.ou_step(), 1_000_000),
        (problems.rotating_ou(3, 1e-6), baseline.rotating_step(3.0), 2_000_000),
    ):
        threshold, cycles = problem.job["model"]["parameters"]["u"], 1_000_000
        if quick:
            cycles, roots = cycles // 20, roots // 20
        other = baseline.run_baseline(step, threshold, problem.truth, cycles, roots)
        yield compared(problem, 0.02 if quick else 0.002, other)


def run_sentil(sentil, threshold, time, seconds):
    """It gives no error bar, so that comes from the spread of independent runs."""
    term = sentil.SimExpr
    model = sentil.SimModel(
        ["x"],
        problems.STEP,
        round(time / problems.STEP),
        [term.constant(0)],
        [term.prev(0) * (1 - problems.STEP) + term.noise(0)],
        [sentil.NoiseModel.gaussian(0, math.sqrt(problems.STEP))],
    )
    system = model.to_stochastic_system()
    formula = sentil.Formula.parse(f"P>=0.5 (always[0, {time}] (x < {threshold}))")
    estimates, spent = [], 0.0
    for seed in itertools.count(1):
        config = sentil.RareEventConfig(particles=PARTICLES, seed=seed)
        took, outcome = core_seconds(lambda config=config: formula.check_rare_event(system, config))
        estimates.append(outcome.violation_probability)
        spent += took
        if spent > seconds and seed >= 3:
            break
    mean = statistics.fmean(estimates)
    error = statistics.stdev(estimates) / mean / math.sqrt(len(estimates))
    return baseline.Baseline(mean, error, error**2 * spent), len(estimates)


def main():
    quick = options(__doc__).quick
    print_table(
        "Against the paper's algorithm as a scalar Numba loop with ideal levels",
        HEADER,
        against_expert(quick),
        "The loop's time is extrapolated from its measured RE² × seconds, and leaves out its compiling and"
        " its pilots. The time of RMS is measured, and includes compiling, pilots and learning.",
    )
    sentil = optional("sentil")
    if sentil is None:
        print("The `sentil` package is not installed.")
        return
    other, runs = run_sentil(sentil, 3.0, 5.0, 1 if quick else 20)
    print_table(
        "Against the adaptive splitting of `sentil`",
        HEADER,
        [compared(problems.ou_within(3.0, 5.0), 0.05 if quick else 0.01, other)],
        f"Its time is extrapolated from the spread of {runs} runs of {PARTICLES:,} particles, and so is good"
        f" to about {math.sqrt(2 / (runs - 1)):.0%}.",
    )


if __name__ == "__main__":
    main()
