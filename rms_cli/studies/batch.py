"""Runs a study's jobs, here or on a server."""

import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import rms_engine
from rms_cli.display import print_message
from rms_cli.errors import FAILED, INTERRUPTED, CommandError
from rms_cli.options import connect, load_job
from rms_cli.progress import progress_bar
from rms_client import ClientError
from rms_client.batch import run_jobs
from rms_engine.spec import read_seed
from rms_results.result import Result

StudyServer = Annotated[
    str | None, typer.Option("--server", metavar="URL", help="Runs the jobs there, not on this computer.")
]

Ending = Result | str
"""A job's result, or the message that it failed with."""


@dataclass(frozen=True)
class Batch:
    """`outcomes` is by the job's index, in order. After Ctrl-C it holds those that had ended."""

    outcomes: dict[int, Ending]
    planned: int

    def exit_if_incomplete(self) -> None:
        if len(self.outcomes) < self.planned:
            print_message(f"Interrupted after {len(self.outcomes)} of {self.planned} jobs.")
            raise typer.Exit(INTERRUPTED)
        errors = [ending for ending in self.outcomes.values() if isinstance(ending, str)]
        if errors:
            raise CommandError(f"{len(errors)} of {self.planned} jobs failed. The first: {errors[0]}", FAILED)


def seeded_job(file: str, seed: int | None, settings: list[str] | None, asked: str | None) -> dict[str, Any]:
    """The seed is drawn once, here, so that the study records it and can be repeated."""
    document = load_job(file, seed, settings, asked)
    return document | {"seed": read_seed(document)}


def run_batch(documents: Sequence[dict[str, Any]], server: str | None, workers: int | None) -> Batch:
    if server and workers:
        raise CommandError("--workers is for this computer; a server has its own. Give one of the two.")
    outcomes: dict[int, Ending] = {}
    started = time.monotonic()
    with progress_bar() as show, redirect_stdout(sys.stderr):

        def keep(index: int, outcome: Ending) -> None:
            outcomes[index] = outcome
            fraction = len(outcomes) / len(documents)
            left = (time.monotonic() - started) * (1 - fraction) / fraction
            show({"stage": f"{len(outcomes)} of {len(documents)}", "fraction": fraction, "eta_seconds": left})

        try:
            if server:
                with connect(server) as client:
                    run_jobs(client.submit, documents, keep)
            else:
                with rms_engine.Pool(workers) as pool:
                    pool.estimate_many(
                        documents,
                        on_end=lambda at, end: keep(at, end if isinstance(end, Result) else str(end)),
                    )
        except KeyboardInterrupt:
            if not outcomes:
                raise
        except ClientError as error:
            if not outcomes:
                raise
            for index in set(range(len(documents))) - set(outcomes):
                outcomes[index] = str(error)
    return Batch(dict(sorted(outcomes.items())), len(documents))
