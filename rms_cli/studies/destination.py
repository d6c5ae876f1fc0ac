"""Where a study goes: to standard output, as a table, JSON or CSV, and perhaps to a file."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from rms_cli.display import print_json
from rms_cli.errors import CommandError
from rms_cli.options import check_writable
from rms_results.tables import csv_text, study_rows

Study = dict[str, Any]

AsJson = Annotated[bool, typer.Option("--json", help="Prints the study as JSON.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Prints its table as CSV.")]
OutputFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Also writes it: CSV if .csv, else JSON."),
]


class Destination:
    """Made before the work, so that a bad choice is refused before there is a result to lose."""

    def __init__(self, as_json: bool, as_csv: bool, output: Path | None, job_file: str) -> None:
        if as_json and as_csv:
            raise CommandError("Choose one of --json and --csv. --output writes a file besides.")
        check_writable(output, job_file)
        self._as_json = as_json
        self._as_csv = as_csv
        self._output = output

    def deliver(
        self, study: Study, rows: list[dict[str, Any]], print_readable: Callable[[Study], None]
    ) -> None:
        try:
            if self._as_csv:
                sys.stdout.write(csv_text(study_rows(rows)))
            else:
                (print_json if self._as_json else print_readable)(study)
        finally:  # a closed pipe must not lose the file
            if self._output:
                is_csv = self._output.suffix.lower() == ".csv"
                text = csv_text(study_rows(rows)) if is_csv else json.dumps(study, indent=2) + "\n"
                self._output.write_text(text, encoding="utf-8", newline="")
