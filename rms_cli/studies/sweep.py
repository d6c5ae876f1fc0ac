"""`rms sweep`: one estimate for each value of a parameter, or for each point of a grid."""

import math
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import typer

from rms_cli.display import print_message, print_table
from rms_cli.errors import CommandError
from rms_cli.options import JobFile, Property, Seed, Settings, Workers
from rms_cli.studies.batch import StudyServer, run_batch, seeded_job
from rms_cli.studies.destination import AsCsv, AsJson, Destination, OutputFile
from rms_engine.wording import quoted
from rms_results.summary import quantity_name
from rms_results.sweep import LABEL, MOST_POINTS, Sweep, add_endings, grid, jobs_at
from rms_results.tables import point_of


def sweep(
    file: JobFile,
    parameter: Annotated[
        list[str],
        typer.Option("--parameter", "-p", help="Its name, or any field's path. Repeat it for a grid."),
    ],
    values: Annotated[
        list[str],
        typer.Option(help="For each parameter: a list, 1e-3,1e-4,1e-5; or FIRST:LAST:STEP, 3:5:0.5."),
    ],
    server: StudyServer = None,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    output: OutputFile = None,
) -> None:
    """Estimate for each value of a parameter, or on a grid."""
    destination = Destination(as_json, as_csv, output, file)
    document = seeded_job(file, seed, settings, asked)
    if not len(set(parameter)) == len(parameter) == len(values):
        raise CommandError(
            "Name each parameter once, and give each its own --values: -p a --values 1,2 -p b --values 3,4."
        )
    points = grid(dict(zip(parameter, map(parse_values, values), strict=True)))
    documents = jobs_at(document, points, labelled=bool(server))
    if server:
        print_message(
            f"The page shows this sweep at {server.rstrip('/')}/#/sweeps/{documents[0]['labels'][LABEL]}"
        )
    batch, study = run_batch(documents, server, workers), Sweep(document, points)
    add_endings(study, batch.outcomes)
    destination.deliver(study, study["rows"], _print_sweep)
    for warning in study["warnings"]:
        print_message(f"{warning['message']} ({warning['code']})", "warning")
    batch.exit_if_incomplete()


def parse_values(text: str) -> list[float]:
    """Decimal arithmetic, so that 0.1:0.3:0.1 ends on 0.3 exactly."""
    remedy = f"--values takes a list such as 3,3.5,4 or a range such as 3:4:0.5, not {quoted(text)}."
    try:
        separated = text.replace("−", "-").replace(":" if ":" in text else ",", " ")
        numbers = [Decimal(word) for word in separated.split()]
    except InvalidOperation:
        raise CommandError(remedy) from None
    if not numbers or not all(number.is_finite() and math.isfinite(number) for number in numbers):
        raise CommandError(remedy)
    if ":" in text:
        if len(numbers) != 3 or float(numbers[2]) == 0 or (numbers[1] - numbers[0]) / numbers[2] < 0:
            raise CommandError(remedy)
        first, last, step = numbers
        if (count := int((last - first) / step) + 1) > MOST_POINTS:
            raise CommandError(f"The limit is {MOST_POINTS:,} values in a sweep.")
        numbers = [first + k * step for k in range(count)]
    return [float(number) for number in numbers]


def _print_sweep(study: dict[str, Any]) -> None:
    rows = study["rows"]
    name = quantity_name(next((row for row in rows if "quantity" in row), {}))
    is_probability = name == "probability"

    def cells(row: dict[str, Any]) -> tuple[str, ...]:
        place = [f"{value:.12g}" for value in point_of(study, row).values()]
        if row["verdict"] == "failed":
            return *place, "", "", "", "", "failed", ""
        return (
            *place,
            f"{row['estimate']:.3e}" if is_probability else f"{row['estimate']:.5g}",
            "" if row["relative_error"] is None else f"{row['relative_error']:.2%}",
            ("{:.2e} to {:.2e}" if is_probability else "{:.5g} to {:.5g}").format(*row["interval"]),
            f"{row['steps']:.1e}",
            row["verdict"],
            " ".join(row["warnings"]),
        )

    answer = "estimate" if is_probability else name
    print_table(
        (*point_of(study, rows[0]), answer, "error", "interval", "steps", "verdict", ""), map(cells, rows)
    )
