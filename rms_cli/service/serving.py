"""`rms serve`: the broker, a worker and the API as children of one supervisor."""

import os
import signal
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import httpx
import typer

from rms_cli.display import print_message, print_result
from rms_cli.service.broker import broker_command
from rms_cli.service.failures import SetupError
from rms_cli.service.listening import listen, local_url
from rms_cli.service.options import data_folder, database_url
from rms_cli.service.supervisor import Supervisor
from rms_client import Client, ClientError
from rms_engine.examples import examples
from rms_store.database import Database
from rms_store.schema import migrate
from rms_store.workers import expire_leases
from rms_worker.logs import configure_logs
from rms_worker.settings import Settings

_RMS = (sys.executable, "-P", "-m", "rms_cli")
_POLL_SECONDS = 0.1
_SLOW_START_SECONDS = 8


class _StopSignals:
    """Notes Ctrl-C and its kin without raising, so that a second one cannot cut the clean-up short."""

    def __init__(self) -> None:
        self.received = False
        signal.signal(signal.SIGINT, self._note)
        signal.signal(signal.SIGTERM, self._note)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._note)

    def _note(self, *_: object) -> None:
        self.received = True


def serve_all(host: str, port: int, data: Path | None, workers: int, *, demo: bool) -> None:
    settings = Settings()
    configure_logs(settings)
    stop = _StopSignals()
    with Supervisor(data_folder(data)) as supervisor:
        with listen(host, port) as trial:
            port = trial.getsockname()[1]
        url = database_url(data)
        with closing(Database(url)) as database:
            migrate(database)
            expire_leases(database)
        broker_url = settings.broker_url or _start_broker(supervisor)
        environment = {**os.environ, "RMS_DATABASE_URL": url, "RMS_BROKER_URL": broker_url}
        supervisor.add("worker", [*_RMS, "worker", "--workers", str(workers)], environment)
        supervisor.add("api", [*_RMS, "api", "--host", host, "--port", str(port)], environment)
        address = local_url(host, port)
        _wait_until_ready(supervisor, stop, address, workers)
        if not stop.received:
            typer.echo(f"Serving on {address} with {workers} worker{'s' * (workers > 1)}. Ctrl-C stops it.")
            if demo:
                threading.Thread(target=_run_demo, args=(address,), daemon=True).start()
        while not stop.received:
            supervisor.restart_dead()
            time.sleep(_POLL_SECONDS)


def _start_broker(supervisor: Supervisor) -> str:
    socket_path = supervisor.sockets / "socket"
    supervisor.add("broker", broker_command(socket_path), {**os.environ, "LC_ALL": "C"})
    return f"redis+socket://{socket_path}"


def _wait_until_ready(supervisor: Supervisor, stop: _StopSignals, address: str, workers: int) -> None:
    explain_at = time.monotonic() + _SLOW_START_SECONDS
    with httpx.Client(base_url=address, timeout=2, trust_env=False) as client:
        while not stop.received and _warm_workers(client) < workers:
            supervisor.restart_dead()
            if failing := supervisor.failing():
                raise SetupError(f"The {failing[0]} does not start. The lines above say why.")
            if time.monotonic() > explain_at:
                print_message("Starting. The first start compiles the engine, which can take a minute.")
                explain_at = float("inf")
            time.sleep(_POLL_SECONDS)


def _warm_workers(client: httpx.Client) -> int:
    try:
        return int(client.get("/readyz").raise_for_status().json()["workers"])
    except httpx.HTTPError:
        return 0


def _run_demo(address: str) -> None:
    typer.echo(f"Submitting the example `ou` to {address}/v1/jobs")
    try:
        with Client(address) as client:
            print_result(client.estimate(examples()["ou"]))
    except ClientError as error:
        print_message(f"The demo failed: {error}")
    typer.echo(f"Still serving: open {address} in a browser.")
