"""A progress bar with the time left, drawn only when standard error is a terminal."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich.progress import BarColumn, Progress, ProgressColumn, SpinnerColumn, TaskProgressColumn, TextColumn

from rms_cli.display import console, inert, short_answer


@contextmanager
def progress_bar() -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Gives a function that shows a job's `progress` object."""
    output = console(stderr=True)
    columns: list[ProgressColumn] = [
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    ]
    hidden = not output.is_terminal
    with Progress(*columns, console=output, transient=True, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0, detail="")

        def show(progress: Mapping[str, Any]) -> None:
            left = progress.get("eta_seconds")
            details = [
                short_answer(progress.get("estimate"), progress.get("relative_error")),
                "" if left is None else f"{timedelta(seconds=max(0, round(left)))} left",
            ]
            bar.update(
                task,
                description=inert(progress.get("stage") or "queued").plain.replace("_", " "),
                completed=progress.get("fraction") or 0.0,
                detail="  ".join(filter(None, details)),
            )

        yield show
