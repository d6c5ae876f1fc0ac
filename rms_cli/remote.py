"""The commands that talk to a server."""

import json
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import Annotated

import typer

from rms_cli.display import print_fields, print_json, print_message, print_table, result_fields, short_answer
from rms_cli.errors import FAILED, INTERRUPTED, CommandError
from rms_cli.options import (
    JobFile,
    JobId,
    Property,
    SaveTo,
    Seed,
    Server,
    Settings,
    check_writable,
    connect,
    find_job,
    load_job,
)
from rms_cli.overrides import split_pair
from rms_cli.progress import progress_bar
from rms_client import Job, JobFailedError, WaitTimeoutError
from rms_results.summary import short_answer as answer_in_words

AsJson = Annotated[bool, typer.Option("--json", help="Prints the server's JSON.")]
Status = Annotated[str | None, typer.Option(help="queued, running, succeeded, failed or cancelled.")]

_CANCEL_SECONDS = 10


def register(app: typer.Typer) -> None:
    for command in (submit, jobs, show, watch, cancel, refine, delete):
        app.command(rich_help_panel="Talk to a server")(command)


def submit(
    file: JobFile,
    server: Server = None,
    as_json: AsJson = False,
    wait: Annotated[bool, typer.Option(help="With --no-wait, prints the job's id and returns.")] = True,
    seed: Seed = None,
    settings: Settings = None,
    asked: Property = None,
) -> None:
    """Send a job to a server, and wait for its result."""
    document = load_job(file, seed, settings, asked)
    with connect(server) as client:
        job = client.submit(document)
        if wait:
            print_message(f"Submitted job {job.id}")
            _follow(job, as_json)
        elif as_json:
            print_json(job.to_dict())
        else:
            print(job.id)


def jobs(
    server: Server = None,
    status: Status = None,
    label: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="May be repeated.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The most to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List your jobs, newest first."""
    labels = dict(split_pair(pair, "--label") for pair in label or ())
    with connect(server) as client:
        found = list(islice(client.jobs(status=status, labels=labels), limit))
    if as_json:
        print_json([job.to_dict() for job in found])
    elif found:
        print_table(("id", "created", "state", "estimate", "name"), map(_row, found))
    else:
        print_message("No jobs.")


def show(
    job_id: JobId,
    server: Server = None,
    as_json: AsJson = False,
    diagnostics: Annotated[bool, typer.Option("--diagnostics", help="Prints those, as JSON.")] = False,
    save: SaveTo = None,
) -> None:
    """Show a job as it is now."""
    check_writable(save)
    with connect(server) as client:
        job = find_job(client, job_id)
        if save:
            save.write_text(json.dumps(job.to_dict() | {"diagnostics": job.diagnostics()}), encoding="utf-8")
        if diagnostics:
            print_json(job.diagnostics())
        else:
            _print_job(job, as_json)
    if job.status == "failed":
        raise typer.Exit(FAILED)


def watch(job_id: JobId, server: Server = None, as_json: AsJson = False) -> None:
    """Follow a job until it ends."""
    with connect(server) as client:
        _follow(find_job(client, job_id), as_json)


def cancel(job_id: JobId, server: Server = None, as_json: AsJson = False) -> None:
    """Stop a job, and show its result so far."""
    with connect(server) as client:
        job = find_job(client, job_id).cancel()
        with suppress(JobFailedError, WaitTimeoutError):
            job.wait(_CANCEL_SECONDS)
    _print_job(job, as_json)


def refine(
    job_id: JobId,
    relative_error: Annotated[float | None, typer.Option(help="Default: as before.")] = None,
    max_steps: Annotated[float | None, typer.Option(metavar="N", help="A new budget of steps.")] = None,
    max_seconds: Annotated[float | None, typer.Option(help="A new budget of running time.")] = None,
    server: Server = None,
    as_json: AsJson = False,
    absolute_error: Annotated[
        float | None, typer.Option(help="For a mean near 0. Default: as before.")
    ] = None,
) -> None:
    """Go on from an ended job's work, as a new job. Give a smaller error, or a new budget."""
    errors = {"relative_error": relative_error, "absolute_error": absolute_error}
    rules = {**errors, "max_steps": max_steps, "max_seconds": max_seconds}
    stop = {key: value for key, value in rules.items() if value is not None}
    if not stop:
        raise CommandError(
            "Say how far to go on: give --relative-error, --absolute-error, --max-steps or --max-seconds."
        )
    with connect(server) as client:
        earlier = find_job(client, job_id)
        before = earlier["job"].get("stop") or {}
        if stop.keys().isdisjoint(errors):
            stop |= {key: before[key] for key in errors if before.get(key)}
        job = earlier.refine(stop)
        print_message(f"Submitted job {job.id}")
        _follow(job, as_json)


def delete(
    job_ids: Annotated[
        list[str], typer.Argument(metavar="ID...", help="Each id, or its first few characters.")
    ],
    server: Server = None,
) -> None:
    """Remove ended jobs from the server, for good."""
    with connect(server) as client:
        found = {job.id: job for job in (find_job(client, each) for each in job_ids)}
        if unfinished := next((job for job in found.values() if not job.ended), None):
            raise CommandError(
                f"Job {unfinished.id} has not ended. Stop it first, with `rms cancel {unfinished.id}`."
            )
        for job in found.values():
            job.delete()
            print_message(f"Deleted job {job.id}")


def _follow(job: Job, as_json: bool) -> None:
    try:
        with progress_bar() as show_progress:
            show_progress(job.progress)
            for _ in job.stream(timeout=None):
                show_progress(job.progress)
    except KeyboardInterrupt:
        print_message(f"The job goes on. Follow it with `rms watch {job.id}`, or stop it with `rms cancel`.")
        raise typer.Exit(INTERRUPTED) from None
    if as_json or not job.error:
        _print_job(job, as_json)
    if job.error:
        raise CommandError(_failure(job), FAILED)
    if job.status != "succeeded":
        raise typer.Exit(FAILED)


def _print_job(job: Job, as_json: bool) -> None:
    if as_json:
        print_json(job.to_dict())
        return
    labels = job["job"].get("labels") or {}
    fields = [
        ("job", job.id),
        ("name", _name(job)),
        ("labels", ", ".join(f"{key}={value}" for key, value in labels.items())),
        ("status", job.status if job.ended else _state(job)),
        *(result_fields(job.result) if job.result else [("estimate", _answer(job))]),
        ("error", _failure(job)),
    ]
    print_fields((label, text) for label, text in fields if text)


def _row(job: Job) -> tuple[str, ...]:
    created = datetime.fromisoformat(job["created_at"]).astimezone().strftime("%m-%d %H:%M")
    return job.id, created, _state(job), _answer(job), _name(job)


def _name(job: Job) -> str:
    return str(job["job"].get("name") or "")


def _failure(job: Job) -> str:
    return f"{job.error['message']} ({job.error['code']})" if job.error else ""


def _state(job: Job) -> str:
    """The status, or what says more: the progress of a running job, and the verdict of a finished one."""
    if job.status == "running":
        return f"running {job.progress.get('fraction') or 0:.0%}"
    if job.result is None:
        return job.status
    return str(job.result["verdict"]) if job.status == "succeeded" else f"cancelled, {job.result['verdict']}"


def _answer(job: Job) -> str:
    if job.result and job.result["verdict"] == "bound_only":
        return answer_in_words(job.result).partition(":")[0]
    if job.result and job.result["estimate"] == 0:
        return "0"
    known = job.result or job.progress
    return short_answer(known.get("estimate"), known.get("relative_error"))
