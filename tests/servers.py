"""Real servers for tests: `rms serve` and a broker, each on a free port or a private socket."""

import json
import re
import signal
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from rms_cli.service.broker import broker_command
from rms_cli.service.options import database_url
from rms_store.database import Database
from rms_store.keys import create_key
from tests.processes import FREEZABLE, clean_environment, started, stop, wait_until

RMS = [sys.executable, "-m", "rms_cli"]
START_SECONDS = 300  # the first start compiles the engine


@dataclass
class Server:
    url: str
    data_dir: Path
    process: subprocess.Popen
    log_path: Path

    @property
    def log(self):
        """All that the server and its parts have printed."""
        return self.log_path.read_text()

    def child(self, name):
        """The current `api`, `worker` or `broker`."""
        children = json.loads((self.data_dir / "processes.json").read_text())["children"]
        return psutil.Process(children[name]["pid"])

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def create_key(self, name, admin=False):
        with closing(Database(database_url(self.data_dir))) as database:
            return create_key(database, name, admin=admin)


@contextmanager
def running_server(data_dir, workers=2, env=None, arguments=(), port=0, launcher=()):
    """`rms serve`, once it has said that it is up. It is stopped as by Ctrl-C. A `launcher` must exec it."""
    data_dir = Path(data_dir)
    data_dir.mkdir(parents=True, exist_ok=True)
    log_path = data_dir / f"serve-{uuid.uuid4().hex[:6]}.log"
    options = ["--port", str(port), "--data", str(data_dir), "--workers", str(workers)]
    command = [*launcher, *RMS, "serve", *options, *arguments]
    with log_path.open("wb") as log:
        process = subprocess.Popen(command, env=clean_environment(env), stdout=log, stderr=log)

    def announced():
        assert process.poll() is None, f"the server exited:\n{log_path.read_text()}"
        return re.search(r"Serving on (\S+)", log_path.read_text())

    try:
        yield Server(wait_until(announced, START_SECONDS, "the server")[1], data_dir, process, log_path)
    finally:
        stop(process, signal.SIGINT)


class Broker:
    """Valkey or Redis on a private socket, and on a loopback port if given one. It saves nothing."""

    def __init__(self, folder, port=0):
        self.socket_path = Path(folder) / "socket"
        self.url = f"redis://127.0.0.1:{port}/0" if port else f"redis+socket://{self.socket_path}"
        self._command = [*broker_command(self.socket_path), "--bind", "127.0.0.1", "--port", str(port)]

    def start(self):
        self.socket_path.unlink(missing_ok=True)
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, **FREEZABLE)
        wait_until(self.socket_path.exists, what="the broker")

    def stop(self):
        stop(self.process, signal.SIGKILL)


@contextmanager
def running_broker(port=0):
    with (
        tempfile.TemporaryDirectory(prefix="rms-test-", dir="/tmp") as folder,
        started(Broker(folder, port)) as broker,
    ):
        yield broker
