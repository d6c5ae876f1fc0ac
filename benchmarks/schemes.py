"""The cost and the time of every scheme, and of importance sampling, on the same four problems."""

from dataclasses import replace

from benchmarks import problems
from benchmarks.harness import measure, options, print_table
from rms_engine.errors import EstimationError
from rms_engine.spec import parse_job
from rms_engine.spec.tilting import tiltable_parameters

SCHEMES = ("window", "fixed_splitting", "fixed_effort", "fixed_successes", "restart")
HEADER = [
    "method",
    "cost (RE² × steps)",
    "core-seconds",
    "ns per step",
    "error",
    "off by (standard errors)",
    "verdict",
]


def chosen_problems():
    """Each with a subsolution: an importance on the scale of log probability, which that scheme asks for."""
    ou = problems.ou(1e-7)
    tiltable = ou.job["model"] | {
        "drift": {"x1": "-q*x1"},
        "parameters": ou.job["model"]["parameters"] | {"q": 1},
    }
    return [
        (replace(ou, job=ou.job | {"model": tiltable}), "max(x1, 0)^2"),
        (problems.exponential_sum(20, 50), "0.6*sum + t*log(0.4)"),
        (problems.tandem_overflow(30), "log(2)*(q1 + q2)"),
        (problems.autoregression(1e-6, memory=0.5), "0.375*max(x, 0)^2"),  # one step passes several levels
    ]


def rows(problem, subsolution, stop):
    methods = {f"`{scheme}`": {"scheme": scheme} for scheme in SCHEMES} | {
        "`subsolution`": {"scheme": "subsolution", "importance": subsolution},
        "importance sampling, `auto`": {"type": "importance_sampling", "parameters": "auto"},
    }
    if not tiltable_parameters(parse_job(problem.job).model):
        methods.popitem()
    for name, method in methods.items():
        job = problem.job | {"method": method}
        try:
            # A short run first, so that no scheme pays for all to compile.
            measure(job, seed=2, **stop | {"relative_error": 0.2})
            run = measure(job, **stop)
        except EstimationError as error:
            yield [name, *[None] * 5, f"failed: {error.code}"]
            continue
        verdict = " ".join([run.result.verdict, *(f"`{each['code']}`" for each in run.result.warnings)])
        yield [
            name,
            run.cost,
            run.seconds,
            1e9 * run.seconds / run.steps,
            f"{run.error:.1%}",
            f"{run.errors_from(problem.truth):+.1f}",
            verdict,
        ]


def main():
    error, seconds = (0.2, 1) if options(__doc__).quick else (0.02, 3)
    for problem, subsolution in chosen_problems():
        stop = {"relative_error": error, "max_seconds": seconds}
        print_table(f"{problem.name} ({problem.truth:.3g})", HEADER, rows(problem, subsolution, stop))
    print(
        f"Each runs to an error of {error:.0%} or for {seconds} s, with every choice automatic but the"
        " subsolution. Pilots and learning count. Compiling mostly does not: a short run comes first."
    )


if __name__ == "__main__":
    main()
