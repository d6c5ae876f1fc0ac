"""`rms coverage`: how often the intervals hold a known truth.

Schruben's coverage function asks that at every confidence level at once. For honest intervals the observed
coverage equals the nominal one all along; where it falls below, the intervals are too narrow or misplaced.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from rms_cli.display import print_fields, print_table
from rms_cli.errors import CommandError
from rms_cli.options import JobFile, Property, Seed, Settings, Workers
from rms_cli.studies.batch import Ending, StudyServer, run_batch, seeded_job
from rms_cli.studies.destination import AsCsv, AsJson, Destination, OutputFile
from rms_engine.spec import SEEDS, asks_a_probability
from rms_results.result import Result
from rms_results.sweep import row_of

_NOMINAL = (*(k / 20 for k in range(1, 20)), 0.99)
_PRINTED = (0.5, 0.8, 0.9, 0.95, 0.99)


def coverage(
    file: JobFile,
    truth: Annotated[float, typer.Option(metavar="VALUE", help="The exact answer.")],
    runs: Annotated[int, typer.Option(min=1, max=100_000, help="How many seeds.")] = 100,
    server: StudyServer = None,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    output: OutputFile = None,
) -> None:
    """Count the intervals that hold a known answer, over many seeds."""
    destination = Destination(as_json, as_csv, output, file)
    document = seeded_job(file, seed, settings, asked)
    if not math.isfinite(truth):
        raise CommandError(f"--truth is a number, not {truth:g}.")
    if asks_a_probability(document) and not 0 <= truth <= 1:
        raise CommandError(f"--truth is a probability from 0 to 1, not {truth:g}.")
    seeds = [(document["seed"] + run) % SEEDS for run in range(runs)]
    batch = run_batch([document | {"seed": each} for each in seeds], server, workers)
    outcomes = {seeds[index]: outcome for index, outcome in batch.outcomes.items()}
    if any(isinstance(outcome, Result) for outcome in outcomes.values()):
        study = _coverage_study(document, truth, outcomes)
        destination.deliver(study, study["runs"], _print_coverage)
    batch.exit_if_incomplete()


def _coverage_study(document: dict[str, Any], truth: float, outcomes: dict[int, Ending]) -> dict[str, Any]:
    """`outcomes` is by seed. A run that failed counts as a miss."""
    from scipy.stats import binomtest  # slow to import

    runs: list[dict[str, Any]] = [{"seed": seed} | row_of(outcome) for seed, outcome in outcomes.items()]
    for run in runs:
        run["covered"] = _holds(run["interval"], truth)
    covered = sum(run["covered"] for run in runs)
    return {
        "study": "coverage",
        "job": document,
        "truth": truth,
        "confidence": next(each["confidence"] for each in outcomes.values() if isinstance(each, Result)),
        "runs": runs,
        "coverage": covered / len(runs),
        "coverage_interval": [float(end) for end in binomtest(covered, len(runs)).proportion_ci(0.95)],
        "false_alarms": sum(run["covered"] and run["verdict"] == "doubtful" for run in runs),
        "trusted_misses": sum(not run["covered"] and run["verdict"] == "trusted" for run in runs),
        "bounds_only": sum(run["verdict"] == "bound_only" for run in runs),
        "coverage_function": [
            {"nominal": nominal, "observed": _observed(list(outcomes.values()), truth, nominal)}
            for nominal in _NOMINAL
        ],
    }


def _holds(interval: Sequence[float] | None, truth: float) -> bool:
    return interval is not None and bool(interval[0] <= truth <= interval[1])


def _observed(outcomes: Sequence[Ending], truth: float, nominal: float) -> float:
    from rms_engine.estimators.interval import interval_at  # slow to import

    intervals = (
        interval_at(each, each.diagnostics, nominal) for each in outcomes if isinstance(each, Result)
    )
    return sum(_holds(interval, truth) for interval in intervals) / len(outcomes)


def _print_coverage(study: dict[str, Any]) -> None:
    runs, (low, high), nominal = len(study["runs"]), study["coverage_interval"], study["confidence"]
    finding = "too low for" if high < nominal else "above" if low > nominal else "in line with"
    print_fields(
        [
            ("runs", f"{runs}, with seeds from {study['job']['seed']}"),
            ("coverage", f"{study['coverage']:.1%} ({low:.1%} to {high:.1%})"),
            ("finding", f"{finding} the nominal {100 * nominal:.10g}%"),
            ("false alarms", f"{study['false_alarms']} doubtful, yet covered"),
            ("trusted misses", f"{study['trusted_misses']}, where about {runs * (1 - nominal):.1f} are due"),
            (
                "bounds only",
                f"{study['bounds_only']} never reached the event",
            ),
        ]
    )
    print()
    points = (point for point in study["coverage_function"] if point["nominal"] in _PRINTED)
    print_table(("nominal", "observed"), ((f"{p['nominal']:.0%}", f"{p['observed']:.1%}") for p in points))
