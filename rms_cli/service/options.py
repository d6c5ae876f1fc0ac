"""Options that several service commands share, and how those commands fail."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA = Path(".rms")

Host = Annotated[
    str, typer.Option(help="The address to listen on. Other machines are served once a key exists.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, envvar="RMS_WORKERS", help="Worker processes.", show_default="one per core"),
]
Data = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        file_okay=False,
        help="The folder that holds the database.",
        show_default=f"RMS_DATABASE_URL if set, else {DEFAULT_DATA}",
    ),
]


class SetupError(RuntimeError):
    """The command cannot run as things are. The message says what to change."""


def database_url(data: Path | None) -> str:
    """`--data` first, then the environment, then the default folder."""
    from sqlalchemy import URL

    if data is None and (url := os.environ.get("RMS_DATABASE_URL")):
        return url
    folder = data_folder(data)
    return URL.create("sqlite", database=str(folder / "rms.db")).render_as_string()


def data_folder(data: Path | None) -> Path:
    folder = (data or DEFAULT_DATA).expanduser().resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


@contextmanager
def plain_failures() -> Iterator[None]:
    from pydantic import ValidationError

    from rms_store.database import StoreError

    try:
        yield
    except ValidationError as error:
        for fault in error.errors():
            typer.echo(f"Error: RMS_{str(fault['loc'][0]).upper()}: {fault['msg']}.", err=True)
        raise typer.Exit(1) from None
    except (SetupError, StoreError, OSError) as error:
        full = isinstance(error, OSError) and error.errno == errno.ENOSPC
        message = "The disk is full. Nothing is lost: free some space, and start again." if full else error
        typer.echo(f"Error: {message}", err=True)
        raise typer.Exit(1) from None
