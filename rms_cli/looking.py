"""Looking at a job before a budget is spent on it: `rms validate` and `rms preview`."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

import rms_engine
from rms_cli.display import print_fields, print_json, print_message, print_table
from rms_cli.options import JobFile, Property, Seed, Settings, connect, load_job
from rms_engine.spec import parse_job
from rms_engine.spec.notices import notices
from rms_results.preview import usual_range

OnServer = Annotated[
    str | None, typer.Option("--server", metavar="URL", help="Asks that server, with its plugins and limits.")
]

_BARS = "▁▂▃▄▅▆▇█"
_BARS_IN_A_PATH = 40
_MOST_VARIABLES = 20


def register(app: typer.Typer) -> None:
    app.command()(validate)
    app.command()(preview)


def validate(
    file: JobFile, server: OnServer = None, settings: Settings = None, asked: Property = None
) -> None:
    """Check a job without running it."""
    document = load_job(file, None, settings, asked)
    if server:
        with connect(server) as client:
            warnings = client.warnings(document)
    else:
        warnings = notices(parse_job(document))
    _print_warnings(warnings)
    print("The job is valid.")


def preview(
    file: JobFile,
    as_json: Annotated[bool, typer.Option("--json", help="Prints it as JSON, with the paths.")] = False,
    server: OnServer = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
) -> None:
    """Show a model's ordinary paths, and how far the event lies."""
    document = load_job(file, seed, settings, asked)
    if server:
        with connect(server) as client:
            found = client.preview(document)
    else:
        with redirect_stdout(sys.stderr):  # a plugin may print
            found = rms_engine.preview(document)
    (print_json if as_json else print_preview)(found)


def print_preview(found: dict[str, Any]) -> None:
    print_fields([("preview", found["summary"])])
    states = found["paths"][0]["states"] if found["paths"] else {}
    variables = found["variables"][:_MOST_VARIABLES]
    rows = [(each["name"], usual_range(each), _bars(states.get(each["name"], ()))) for each in variables]
    print()
    print_table(("variable", "range", "one path" if states else ""), rows)
    if others := len(found["variables"]) - len(variables):
        print(f"and {others:,} more, which --json gives")
    if len(found["conditions"]) > 1:
        print()
        print_table(("condition", "range", "standard deviations away"), map(_condition, found["conditions"]))
    _print_warnings(found["warnings"])


def _print_warnings(warnings: Sequence[dict[str, str]]) -> None:
    for warning in warnings:
        print_message(f"{warning['message']} ({warning['code']})", "warning")


def _condition(each: dict[str, Any]) -> tuple[str, ...]:
    return each["condition"], usual_range(each), "" if each["spreads"] is None else f"{each['spreads']:g}"


def _bars(path: Sequence[float | None]) -> str:
    values = [value for value in path[:: len(path) // _BARS_IN_A_PATH or 1] if value is not None]
    low, high = min(values, default=0.0), max(values, default=0.0)
    return "".join(_BARS[round((len(_BARS) - 1) * (value - low) / (high - low or 1))] for value in values)
