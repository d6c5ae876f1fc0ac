"""Runs a study's jobs, here or on a server."""

import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import Annotated, Any

import typer

import rms_engine
from rms_cli.display import print_message
from rms_cli.errors import FAILED, INTERRUPTED, CommandError
from rms_cli.options import connect, load_job
from rms_cli.progress import progress_bar
from rms_client import ClientError, Job, JobFailedError
from rms_engine.spec import read_seed

StudyServer = Annotated[
    str | None, typer.Option("--server", metavar="URL", help="Runs the jobs there, not on this computer.")
]

_SUBMITTED_AHEAD = 64


@dataclass(frozen=True)
class Outcome:
    """A job's result and diagnostics, or the message that it failed with."""

    result: dict[str, Any] | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    error: str | None = None

    def row(self) -> dict[str, Any]:
        keys = ("estimate", "relative_error", "interval", "verdict")
        if self.result is None:
            return dict.fromkeys((*keys, "steps")) | {"verdict": "failed", "error": self.error}
        return {key: self.result[key] for key in keys} | {
            "steps": self.result["cost"]["steps"],
            "warnings": [warning["code"] for warning in self.result["warnings"]],
            "quantity": self.result.get("quantity", "probability"),
        }


@dataclass(frozen=True)
class Batch:
    """`outcomes` is by the job's index, in order. After Ctrl-C it holds those that had ended."""

    outcomes: dict[int, Outcome]
    planned: int

    def exit_if_incomplete(self) -> None:
        if len(self.outcomes) < self.planned:
            print_message(f"Interrupted after {len(self.outcomes)} of {self.planned} jobs.")
            raise typer.Exit(INTERRUPTED)
        errors = [outcome.error for outcome in self.outcomes.values() if outcome.error]
        if errors:
            raise CommandError(f"{len(errors)} of {self.planned} jobs failed. The first: {errors[0]}", FAILED)


def seeded_job(file: str, seed: int | None, settings: list[str] | None, asked: str | None) -> dict[str, Any]:
    """The seed is drawn once, here, so that the study records it and can be repeated."""
    document = load_job(file, seed, settings, asked)
    return document | {"seed": read_seed(document)}


def run_batch(documents: Sequence[dict[str, Any]], server: str | None, workers: int | None) -> Batch:
    if server and workers:
        raise CommandError("--workers is for this computer; a server has its own. Give one of the two.")
    outcomes: dict[int, Outcome] = {}
    started = time.monotonic()
    with progress_bar() as show, redirect_stdout(sys.stderr):

        def keep(index: int, outcome: Outcome) -> None:
            outcomes[index] = outcome
            fraction = len(outcomes) / len(documents)
            left = (time.monotonic() - started) * (1 - fraction) / fraction
            show({"stage": f"{len(outcomes)} of {len(documents)}", "fraction": fraction, "eta_seconds": left})

        try:
            if server:
                _run_served(documents, server, keep)
            else:
                _run_here(documents, workers, keep)
        except KeyboardInterrupt:
            if not outcomes:
                raise
        except ClientError as error:
            if not outcomes:
                raise
            for index in set(range(len(documents))) - set(outcomes):
                outcomes[index] = Outcome(error=str(error))
    return Batch(dict(sorted(outcomes.items())), len(documents))


def _run_here(
    documents: Sequence[dict[str, Any]], workers: int | None, keep: Callable[[int, Outcome], None]
) -> None:
    def on_end(index: int, ending: rms_engine.Result | rms_engine.EstimationError) -> None:
        if isinstance(ending, rms_engine.EstimationError):
            keep(index, Outcome(error=str(ending)))
        else:
            keep(index, Outcome(ending.to_dict(), ending.diagnostics))

    with rms_engine.Pool(workers) as pool:
        pool.estimate_many(documents, on_end=on_end)


def _run_served(
    documents: Sequence[dict[str, Any]], server: str, keep: Callable[[int, Outcome], None]
) -> None:
    submitted: deque[Job] = deque()
    with connect(server) as client:
        try:
            for index in range(len(documents)):
                for document in documents[index + len(submitted) : index + _SUBMITTED_AHEAD]:
                    submitted.append(client.submit(document))
                keep(index, _wait_for(submitted[0]))
                submitted.popleft()
        finally:
            with suppress(ClientError):  # nobody would read them
                for job in submitted:
                    job.cancel()


def _wait_for(job: Job) -> Outcome:
    try:
        return Outcome(job.wait(timeout=None).to_dict(), job.diagnostics())
    except JobFailedError as error:
        return Outcome(error=str(error))
