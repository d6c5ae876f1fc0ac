"""The commands that need no server."""

import json
import sys
import warnings
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

import rms_engine
from rms_cli.display import print_json, print_result, print_table
from rms_cli.errors import INTERRUPTED, CommandError
from rms_cli.looking import print_preview
from rms_cli.options import JobFile, Property, SaveTo, Seed, Settings, Workers, check_writable, load_job
from rms_cli.progress import progress_bar
from rms_engine.examples import examples as example_jobs
from rms_engine.wording import did_you_mean, listed, quoted
from rms_results.result import record_of


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(examples)


def run(
    file: JobFile,
    as_json: Annotated[bool, typer.Option("--json", help="Prints the result object alone.")] = False,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
    save: SaveTo = None,
) -> None:
    """Run a job on this computer. Ctrl-C prints the result so far."""
    document = load_job(file, seed, settings, asked)
    check_writable(save, file)
    record = run_here(document, workers)
    try:
        (print_json if as_json else print_result)(record["result"])
        if not as_json and "preview" in record["diagnostics"]:
            print_preview(record["diagnostics"]["preview"] | {"warnings": []})
    finally:  # a closed pipe must not lose the file
        if save:
            save.write_text(json.dumps(record), encoding="utf-8")
    if record["status"] == "cancelled":
        raise typer.Exit(INTERRUPTED)


def run_here(document: dict[str, Any], workers: int | None) -> dict[str, Any]:
    """Runs a job under a progress bar, and gives it as `--save` writes it. Raises `EstimationError`."""
    with progress_bar() as show, redirect_stdout(sys.stderr), warnings.catch_warnings():  # a plugin may print
        warnings.filterwarnings("ignore", "The job was interrupted")
        result = rms_engine.estimate(document, workers, on_progress=show)
    return record_of(result)


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to print, as a job to edit.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Prints all of them, by name.")] = False,
) -> None:
    """List the example jobs, or print one."""
    jobs = example_jobs()
    if name is not None:
        if name not in jobs:
            hint = did_you_mean(name, jobs)
            raise CommandError(f"There is no example {quoted(name)}.{hint} See: {listed(jobs)}.")
        print_json(jobs[name])
    elif as_json:
        print_json(jobs)
    else:
        rows = [(key, job["model"]["type"], job["query"]["type"], job["name"]) for key, job in jobs.items()]
        print_table(("example", "model", "query", "about"), rows)
