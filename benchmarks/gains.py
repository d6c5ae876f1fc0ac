"""The gain (5.1) over plain Monte Carlo on the RMS paper's four examples, beside the paper's own figures."""

import math

import numpy as np
from scipy import linalg

from benchmarks import problems
from benchmarks.harness import measure, options, print_table, seconds_each
from benchmarks.paths import stepper
from rms_engine.examples import examples
from rms_engine.spec import parse_job
from rms_engine.walkers.simulator import Simulator

PROBABILITIES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
PAPER_OU = (4.1, 8.9, 45.2, 378.9, 1836.2)
PAPER_TEN_VARIABLES = (0.8, 2.4, 9.3, 34.9, 180.5)
PAPER_ROTATION = {0.5: 31.9, 1: 27.9, 1.5: 7.1, 2: 5.8, 3: 1.0}
PAPER_FRANZKE = {14: 1.9, 16: 32.1}
NOTE = """\
The gain in time divides plain Monte Carlo's RE² × seconds, at this engine's own speed of stepping, by that
of the job, compiling and learning included. It is the one that is compared. Plain Monte Carlo's RE² × steps
is exact for the OU models. For Franzke's it is measured, on a run long enough for the error in brackets.

No row repeats the paper's experiment exactly. The OU rows set thresholds for the probabilities shown, which
are taken to match the paper's five rising ones. The ten-variable drift is another random matrix. Franzke's
coefficients are reconstructed: they give the paper's probability at 14, and drift from it further out."""


def exact_plain_cost(drift, probability):
    """RE² × steps of one long path: the sum over all lags of the covariance of being in the event."""
    matrix = np.eye(len(drift)) + problems.STEP * np.array(drift)
    lagged = linalg.solve_discrete_lyapunov(matrix, problems.STEP * np.eye(len(drift)))[:, 0]
    variance = lagged[0]
    squared_threshold = problems.linear_threshold(drift, probability) ** 2 / variance
    nodes, weights = np.polynomial.legendre.leggauss(40)
    total = probability * (1 - probability)
    while abs(lagged).max() > 1e-6 * variance:
        lagged = matrix @ lagged
        # Sheppard's integral for the covariance of two normal variables' exceedances.
        angle = math.asin(lagged[0] / variance)
        integrand = np.exp(-squared_threshold / (1 + np.sin(angle * (nodes + 1) / 2)))
        total += angle * (weights @ integrand) / (2 * math.pi)
    return total / probability**2


def ten_variable_drift():
    """Read off the example, by evaluating its drift at the unit vectors."""
    simulator = Simulator(parse_job(examples()["ou10"]))
    return simulator.evaluate(simulator.job.model.drift.values(), simulator.entries(np.eye(10))).T


def linear_examples():
    for name, drift, gains in (
        ("OU", [[-1]], PAPER_OU),
        ("ten-variable OU", ten_variable_drift(), PAPER_TEN_VARIABLES),
    ):
        for probability, gain in zip(PROBABILITIES, gains, strict=True):
            yield name, drift, probability, gain
    for speed, gain in PAPER_ROTATION.items():
        yield f"rotating OU (θ = {speed:g})", problems.rotation(speed), 1e-6, gain


def row(name, job, plain_cost, papers, plain_steps, **stop):
    run = measure(job, **stop)
    in_time = plain_cost * seconds_each(stepper(job, plain_steps), 3) / (run.error**2 * run.seconds)
    return [
        name,
        run.result.estimate,
        f"{run.error:.2%}",
        plain_cost / run.cost,
        in_time,
        papers,
    ]


def rows(quick):
    for name, drift, probability, papers in list(linear_examples())[:: 7 if quick else 1]:
        problem, plain_cost = problems.linear(name, drift, probability), exact_plain_cost(drift, probability)
        yield row(problem.name, problem.job, plain_cost, papers, 2e6, relative_error=0.05 if quick else 0.005)
    for threshold, papers in list(PAPER_FRANZKE.items())[: 1 if quick else None]:
        job = examples()["franzke"] | {"query": {"type": "steady_state", "event": f"x1 >= {threshold}"}}
        # A job's own guess at the plain cost rests on its pilot's few visits, and varies tenfold here.
        plain = measure(
            job | {"method": {"type": "monte_carlo"}},
            max_steps=10**7 if quick else 4 * 10**8,
            relative_error=1e-4,
        )
        name = f"Franzke, x1 ≥ {threshold} ({plain.error:.1%})"
        yield row(name, job, plain.cost, papers, 1e5, relative_error=0.1 if quick else 0.02)


def main():
    header = ["example", "estimate", "error", "gain in steps", "gain in time", "the paper's"]
    print_table("Gain over plain Monte Carlo", header, rows(options(__doc__).quick), NOTE)


if __name__ == "__main__":
    main()
