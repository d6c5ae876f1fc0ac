"""Static problems, against the subset sampling of OpenTURNS at the same error."""

import statistics

from benchmarks.harness import core_seconds, measure, optional, options, print_table
from tests.engine.hard_problems import MANY_DRAWS

ERROR = 0.05
SAMPLES = 4000  # at each of its levels


def laws(ot):
    """OpenTURNS' own form of each law that the problems use."""
    return {
        "normal": ot.Normal,
        "lognormal": ot.LogNormal,
        "weibull": lambda shape, scale: ot.WeibullMin(scale, shape),
        "gamma": lambda shape, scale: ot.Gamma(shape, 1 / scale),
    }


def subset_sampling(ot, problem, seed):
    """Its estimate, and its evaluations. The limit state is symbolic, so no Python runs for a sample."""
    noise, (_, side, threshold) = problem.model["noise"], problem.query["event"].split()
    parsed = (law.rstrip(")").split("(") for law in noise.values())
    inputs = ot.JointDistribution(
        [laws(ot)[name](*map(float, numbers.split(","))) for name, numbers in parsed]
    )
    limit_state = ot.SymbolicFunction(list(noise), [problem.model["update"]["x"]])
    output = ot.CompositeRandomVector(limit_state, ot.RandomVector(inputs))
    algorithm = ot.SubsetSampling(
        ot.ThresholdEvent(output, ot.Greater() if side == ">" else ot.Less(), float(threshold))
    )
    algorithm.setBlockSize(SAMPLES // 4)
    algorithm.setMaximumOuterSampling(4)
    ot.RandomGenerator.SetSeed(seed)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), limit_state.getEvaluationCallsNumber()


def row(ot, name, problem, repeats):
    ours = measure(problem.job(), relative_error=ERROR)
    seconds, runs = core_seconds(lambda: [subset_sampling(ot, problem, seed) for seed in range(repeats)])
    squared_error = statistics.fmean((estimate / problem.truth - 1) ** 2 for estimate, _ in runs)
    evaluations, seconds = statistics.fmean(count for _, count in runs), seconds / repeats
    at_target, at_ours = (squared_error / error**2 for error in (ERROR, ours.error))
    return [
        f"{name}, {len(problem.model['noise'])} inputs",
        f"{ours.error:.1%}",
        f"{ours.steps:,}",
        ours.seconds,
        *(
            f"{ratio:.3g}x"
            for ratio in (evaluations * at_target / ours.steps, seconds * at_target / ours.seconds)
        ),
        *(
            f"{ratio:,.0f}x"
            for ratio in (evaluations * at_ours / ours.steps, seconds * at_ours / ours.seconds)
        ),
    ]


def main():
    repeats = 2 if options(__doc__).quick else 16
    if (ot := optional("openturns")) is None:
        raise SystemExit("This needs openturns: pip install -e '.[bench]'")
    ot.TBB.Disable()
    print_table(
        "Against OpenTURNS' subset sampling",
        [
            "problem",
            "error reached",
            "evaluations",
            "core-seconds",
            "its evaluations at 5%",
            "its time at 5%",
            "its evaluations at that error",
            "its time at that error",
        ],
        (row(ot, name, problem, repeats) for name, problem in MANY_DRAWS.items()),
        f"RMS is asked for 5%, and its figures include compiling and the search. Those of OpenTURNS are multiples of"
        f" them, extrapolated from its error against the exact answer in {repeats} runs.",
    )


if __name__ == "__main__":
    main()
