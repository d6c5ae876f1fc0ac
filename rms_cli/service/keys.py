"""`rms keys`. It writes to the database, so a running server sees each change at its next request."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rms_cli.display import print_message
from rms_cli.errors import CommandError
from rms_cli.service.failures import SetupError, plain_failures
from rms_cli.service.options import Data, database_file, database_url

if TYPE_CHECKING:
    from rms_store.database import Database

app = typer.Typer(help="Create, list and revoke access keys.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The key's user. Jobs belong to this name.")]
Admin = Annotated[bool, typer.Option("--admin", help="The key sees and controls everyone's jobs.")]

_NAME = re.compile(r"\w(?:[\w .@+-]{0,98}[\w.@+-])?")


@app.command()
def create(name: Name, admin: Admin = False, data: Data = None) -> None:
    """Print a new key. It is shown only this once."""
    from rms_store.keys import NameTakenError, create_key

    if not _NAME.fullmatch(name):
        raise CommandError("A name is a letter or digit, then up to 99 more, spaces or . _ @ + -")
    with _opened(data) as database:
        try:
            typer.echo(create_key(database, name, admin=admin))
        except NameTakenError:
            message = f"{name} has a key. To replace it, revoke it first; the jobs stay theirs."
            raise SetupError(message) from None
    print_message(f"The key is for the server on {database.name}. It cannot be shown again.")


@app.command("list")
def list_(data: Data = None) -> None:
    """List the keys' names. The keys themselves are not stored."""
    from rms_store.keys import list_keys

    if absence := _absence(data):
        print_message(absence)
        return
    with _opened(data) as database:
        keys = list_keys(database)
    if not keys:
        print_message(f"{database.name} has no keys, so a server on it serves only its own machine.")
    width = max((len(key.name) for key in keys), default=0)
    for key in keys:
        revoked = f"  revoked {_day(key.revoked_at)}" if key.revoked_at else ""
        role = "admin" if key.admin else "user "
        typer.echo(f"{key.name:{width}}  {role}  created {_day(key.created_at)}{revoked}")


@app.command()
def revoke(name: Name, data: Data = None) -> None:
    """Make a key useless at once. Its jobs are kept, and those unfinished go on."""
    from rms_store.keys import revoke_key

    if absence := _absence(data):
        raise SetupError(absence)
    with _opened(data) as database:
        if not _NAME.fullmatch(name) or not revoke_key(database, name):
            raise SetupError(f"No key of that name is in force in {database.name}. See `rms keys list`.")
    typer.echo(f"Revoked the key of {name}.")


def _absence(data: Path | None) -> str | None:
    """Only `create` makes a database: a mistyped folder must not pass for a server without keys."""
    file = database_file(data)
    if file is None or file.exists():
        return None
    return f"There is no database in {file.parent}. Name the server's folder with --data."


@contextmanager
def _opened(data: Path | None) -> Iterator["Database"]:
    from rms_store.database import Database
    from rms_store.schema import require_current

    with plain_failures(), closing(Database(database_url(data))) as database:
        require_current(database, create=True)
        yield database


def _day(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"
