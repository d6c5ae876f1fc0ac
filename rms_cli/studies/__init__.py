"""Studies: one job run many times, over a parameter's values or over seeds."""

import typer

from rms_cli.studies.coverage import coverage
from rms_cli.studies.sweep import sweep


def register(app: typer.Typer) -> None:
    for command in (sweep, coverage):
        app.command(rich_help_panel="Studies")(command)
