"""The `rms` command."""

import typer

app = typer.Typer(help="Rare-event probabilities of stochastic models.", no_args_is_help=True)


def main() -> None:
    app()
