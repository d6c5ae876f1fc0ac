"""The commands that need no server."""

import json
import sys
import warnings
from contextlib import redirect_stdout
from typing import Annotated

import typer

import rms_engine
from rms_cli.display import print_json, print_result, print_table
from rms_cli.errors import INTERRUPTED, CommandError
from rms_cli.options import JobFile, SaveTo, Seed, Settings, Workers, check_writable, load_job
from rms_cli.progress import progress_bar
from rms_engine.examples import examples as example_jobs
from rms_engine.wording import did_you_mean, listed, quoted


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(examples)


def run(
    file: JobFile,
    as_json: Annotated[bool, typer.Option("--json", help="Prints the result object alone.")] = False,
    workers: Workers = None,
    seed: Seed = None,
    settings: Settings = None,
    save: SaveTo = None,
) -> None:
    """Run a job on this computer. Ctrl-C prints the result so far."""
    document = load_job(file, seed, settings)
    check_writable(save)
    with progress_bar() as show, redirect_stdout(sys.stderr), warnings.catch_warnings():  # a plugin may print
        warnings.filterwarnings("ignore", "The job was interrupted")
        result = rms_engine.estimate(document, workers, on_progress=show)
    (print_json if as_json else print_result)(result)
    cancelled = result["stopped_by"] == "cancelled"
    if save:
        status = "cancelled" if cancelled else "succeeded"
        record = {"status": status, "job": result.job, "result": result, "diagnostics": result.diagnostics}
        save.write_text(json.dumps(record), encoding="utf-8")
    if cancelled:
        raise typer.Exit(INTERRUPTED)


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to print, as a job to edit.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Prints all of them, by name.")] = False,
) -> None:
    """List the example jobs, or print one."""
    jobs = example_jobs()
    if name is not None:
        if name not in jobs:
            raise CommandError(
                f"There is no example {quoted(name)}.{did_you_mean(name, jobs)} See: {listed(jobs)}."
            )
        print_json(jobs[name])
    elif as_json:
        print_json(jobs)
    else:
        rows = [(key, job["model"]["type"], job["query"]["type"], job["name"]) for key, job in jobs.items()]
        print_table(("example", "model", "query", "about"), rows)
