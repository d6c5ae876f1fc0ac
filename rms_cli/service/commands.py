"""`rms serve`, and the parts that it runs."""

import socket
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from rms_cli.service.failures import SetupError, plain_failures
from rms_cli.service.options import Data, Host, Port, Workers, database_url
from rms_engine.local.machine import usable_cores

if TYPE_CHECKING:
    from rms_worker.settings import Settings

Demo = Annotated[bool, typer.Option("--demo", help="Also submits an example and prints its result.")]
Check = Annotated[
    bool, typer.Option("--check", help="Starts nothing; fails unless this host has a warm worker.")
]

_BROKER_SCHEMES = ("redis://", "rediss://", "redis+socket://")


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data: Data = None,
    workers: Workers = None,
    demo: Demo = False,
) -> None:
    """Run the API, the broker, the workers and the database in one."""
    with plain_failures():
        from rms_cli.service.serving import serve_all

        serve_all(host, port, data, workers or usable_cores(), demo=demo)


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run the HTTP API, on RMS_DATABASE_URL and RMS_BROKER_URL."""
    with plain_failures():
        from rms_api.app import run_api
        from rms_cli.service.listening import listen, warn_if_closed_to_others

        settings = _settings_of_a_part()
        warn_if_closed_to_others(host, settings.database_url)
        run_api(settings, listen(host, port))


def worker(workers: Workers = None, check: Check = False) -> None:
    """Run worker processes, on RMS_DATABASE_URL and RMS_BROKER_URL."""
    with plain_failures():
        settings = _settings_of_a_part()
        if check:
            _require_warm_worker(settings.database_url)
        else:
            from rms_worker.main import run_worker

            run_worker(workers or usable_cores())


def migrate(data: Data = None) -> None:
    """Create the database's tables, or upgrade them to this release."""
    with plain_failures():
        from rms_store import schema
        from rms_store.database import Database

        with closing(Database(database_url(data))) as database:
            schema.migrate(database)
        typer.echo(f"The database {database.name} is up to date.")


def _settings_of_a_part() -> "Settings":
    from rms_store.database import Database
    from rms_store.schema import require_current
    from rms_worker.logs import configure_logs
    from rms_worker.settings import Settings

    settings = Settings()
    if not settings.database_url or not settings.broker_url:
        raise SetupError("Set RMS_DATABASE_URL and RMS_BROKER_URL, or use `rms serve`, which needs neither.")
    if not settings.broker_url.startswith(_BROKER_SCHEMES):
        raise SetupError(f"RMS_BROKER_URL must begin with one of {', '.join(_BROKER_SCHEMES)}")
    configure_logs(settings)
    with closing(Database(settings.database_url)) as database:
        require_current(database)
    return settings


def _require_warm_worker(url: str) -> None:
    from rms_store.database import Database
    from rms_store.overview import count_live_processes

    with closing(Database(url)) as database:
        processes = count_live_processes(database, socket.gethostname())
    if not processes:
        raise SetupError("No worker on this host is warm. If one was started, its log says why.")
    typer.echo(f"Warm worker processes on this host: {processes}")
