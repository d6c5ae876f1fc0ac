"""`rms sweep`: one estimate for each value of a parameter.

A sweep also tests the method. As the event gets rarer, the error for a given effort should grow steadily.
If it grows and then collapses, the paths that carried the variance are no longer sampled at all, and the
small error bars beyond that point mean nothing.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import typer

from rms_cli.display import print_message, print_table
from rms_cli.errors import CommandError
from rms_cli.options import JobFile, Property, Seed, Settings, Workers
from rms_cli.overrides import with_value
from rms_cli.studies.batch import StudyServer, run_batch, seeded_job
from rms_cli.studies.destination import AsCsv, AsJson, Destination, OutputFile
from rms_engine.wording import quoted

_MOST_VALUES = 10_000
# Both are factors of the error at equal effort, whose own noise is some tens of percent.
_GROWTH = 1.5
_COLLAPSE = 4.0


def sweep(
    file: JobFile,
    parameter: Annotated[str, typer.Option("--parameter", "-p", help="Its name, or any field's path.")],
    values: Annotated[str, typer.Option(help="A list, 1e-3,1e-4,1e-5; or FIRST:LAST:STEP, 3:5:0.5.")],
    server: StudyServer = None,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    output: OutputFile = None,
) -> None:
    """Estimate for each value of a parameter."""
    destination = Destination(as_json, as_csv, output, file)
    document = seeded_job(file, seed, settings, asked)
    numbers = parse_values(values)
    batch = run_batch([with_value(document, parameter, value) for value in numbers], server, workers)
    rows = [{"value": numbers[index]} | outcome.row() for index, outcome in batch.outcomes.items()]
    warnings = collapse_warnings(rows, parameter)
    study = {"study": "sweep", "job": document, "parameter": parameter, "rows": rows, "warnings": warnings}
    destination.deliver(study, rows, _print_sweep)
    for warning in warnings:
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
        numbers = [first + k * step for k in range(min(int((last - first) / step), _MOST_VALUES) + 1)]
    if len(numbers) > _MOST_VALUES:
        raise CommandError(f"The limit is {_MOST_VALUES:,} values in a sweep.")
    return [float(number) for number in numbers]


def collapse_warnings(rows: Sequence[dict[str, Any]], parameter: str) -> list[dict[str, str]]:
    """Jobs stop at a requested error, so errors are compared at equal effort: error × √steps."""
    rarity = {
        "probability": -1,
        "frequency": -1,
        "time": 1,
    }  # which way an answer goes as its event gets rarer
    quantities = [row.get("quantity", "probability") for row in rows]
    measured = [
        row
        for row, quantity in zip(rows, quantities, strict=True)
        if row["relative_error"] and quantity in rarity
    ]
    measured.sort(key=lambda row: rarity[row.get("quantity", "probability")] * row["estimate"])
    errors = [row["relative_error"] * math.sqrt(row["steps"]) for row in measured]
    peak = 0
    for index, error in enumerate(errors):
        if error > errors[peak]:
            peak = index
        elif error * _COLLAPSE <= errors[peak] and errors[peak] >= _GROWTH * min(errors[: peak + 1]):
            message = (
                f"The error at equal effort grows up to {parameter} = {measured[peak]['value']:g}, then "
                f"falls {errors[peak] / error:.0f}-fold at {measured[index]['value']:g}. Paths that "
                "matter may no longer be sampled, so distrust the estimates from there on. Compare with "
                "another method, or ask for a much smaller error."
            )
            return [{"code": "error_collapse", "message": message}]
    return []


def _print_sweep(study: dict[str, Any]) -> None:
    quantity = next((row["quantity"] for row in study["rows"] if "quantity" in row), "probability")
    is_probability = quantity == "probability"

    def cells(row: dict[str, Any]) -> tuple[str, ...]:
        if row["verdict"] == "failed":
            return f"{row['value']:.12g}", "", "", "", "", "failed", ""
        return (
            f"{row['value']:.12g}",
            f"{row['estimate']:.3e}" if is_probability else f"{row['estimate']:.5g}",
            "" if row["relative_error"] is None else f"{row['relative_error']:.2%}",
            ("{:.2e} to {:.2e}" if is_probability else "{:.5g} to {:.5g}").format(*row["interval"]),
            f"{row['steps']:.1e}",
            row["verdict"],
            " ".join(row["warnings"]),
        )

    headings = (
        study["parameter"],
        "estimate" if is_probability else quantity,
        "error",
        "interval",
        "steps",
        "verdict",
        "",
    )
    print_table(headings, map(cells, study["rows"]))
