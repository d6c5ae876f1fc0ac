"""Options that several service commands share, and the database that they name."""

import os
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


def database_url(data: Path | None) -> str:
    """Makes the data folder, if that is where the database is."""
    from sqlalchemy import URL

    file = database_file(data)
    if file is None:
        return os.environ["RMS_DATABASE_URL"]
    data_folder(data)
    return URL.create("sqlite", database=str(file)).render_as_string()


def database_file(data: Path | None) -> Path | None:
    """None where the environment names the database: `--data` comes before that, the default folder after."""
    if data is None and os.environ.get("RMS_DATABASE_URL"):
        return None
    return _folder(data) / "rms.db"


def data_folder(data: Path | None) -> Path:
    folder = _folder(data)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def _folder(data: Path | None) -> Path:
    return (data or DEFAULT_DATA).expanduser().resolve()
