"""`rms report` and `rms export`."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from rms_cli.display import print_message
from rms_cli.errors import FAILED, CommandError
from rms_cli.options import Property, Seed, Server, Settings, Workers, check_writable, load_job
from rms_cli.report.sources import read_ended, run_to_end
from rms_engine.wording import did_you_mean, listed, quoted
from rms_results.report import report_html
from rms_results.tables import TableName, csv_file, job_tables

_TABLES = get_args(TableName)


def report(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A job's id on a server; a saved result or study; or a job or example to run.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: SOURCE's name with .html.")
    ] = None,
    server: Server = None,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
) -> None:
    """Write a job or a study as one HTML file. It has the plots, and how to reproduce them."""
    output = output or Path(f"{'report' if source == '-' else Path(source).stem}.html")
    check_writable(output, source)
    subject = read_ended(source, server)
    if subject is None:
        subject = run_to_end(load_job(source, seed, settings, asked), workers)
    elif workers or seed is not None or settings or asked:
        raise CommandError(
            f"--seed, --set, --property and --workers are for a job to run, and {source} has run."
        )
    with _blaming(source):
        page = report_html(subject)
    output.write_bytes(page)
    print_message(f"Wrote {output}")
    _exit_if_failed(subject)


def export(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A job's id on a server, or a saved result.")
    ],
    table: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(_TABLES)}.")] = "result",
    as_json: Annotated[bool, typer.Option("--json", help="JSON instead of CSV.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Writes it there: JSON if .json.")
    ] = None,
    server: Server = None,
) -> None:
    """Print a job's result or diagnostics as CSV or JSON."""
    if table not in _TABLES:
        raise CommandError(
            f"There is no table {quoted(table)}.{did_you_mean(table, _TABLES)} See: {', '.join(_TABLES)}."
        )
    check_writable(output, source)
    job = read_ended(source, server)
    if job is None:
        raise CommandError(f"{source} is not a job's id or a saved result. Save one with `rms run --save`.")
    if "study" in job:
        raise CommandError(f"{source} is a study. `rms sweep` and `rms coverage` give its table with --csv.")
    with _blaming(source):
        tables = job_tables(job)
    if table not in tables:
        _exit_if_failed(job)
        raise CommandError(f"This job has no table {quoted(table)}. It has: {listed(tables)}.")
    as_json = as_json or (output is not None and output.suffix.lower() == ".json")
    content = f"{json.dumps(tables[table], indent=2)}\n".encode() if as_json else csv_file(tables[table])
    (output.write_bytes if output else sys.stdout.buffer.write)(content)
    _exit_if_failed(job)


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    """A saved file may have been edited or cut anywhere inside."""
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise CommandError(f"{source} is not as rms wrote it ({error!r}). Save it again.") from error


def _exit_if_failed(subject: dict[str, Any]) -> None:
    if error := subject.get("error"):
        raise CommandError(f"{error['message']} ({error['code']})", FAILED)
