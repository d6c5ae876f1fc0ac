"""The commands that run the service. They import it only when called, so that `rms --help` stays quick."""

import typer

from rms_cli.service import commands, keys


def register(app: typer.Typer) -> None:
    for command in (commands.serve, commands.api, commands.worker, commands.migrate):
        app.command(rich_help_panel="Running a server")(command)
    app.add_typer(keys.app, name="keys", rich_help_panel="Running a server")
