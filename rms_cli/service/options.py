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
