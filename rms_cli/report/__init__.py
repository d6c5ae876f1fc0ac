"""Taking a result away: as a report, or as tables."""

import typer

from rms_cli.report.commands import export, report


def register(app: typer.Typer) -> None:
    for command in (report, export):
        app.command(rich_help_panel="Take results away")(command)
