"""The service as separate processes on loopback: an API and workers, on a database and a TCP broker."""

import json
import signal
import subprocess
import tempfile
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx

from rms_store.database import Database
from rms_store.schema import migrate
from tests.processes import (
    FREEZABLE,
    clean_environment,
    family,
    free_port,
    is_alive,
    signal_all,
    stop,
    wait_until,
)
from tests.servers import RMS, START_SECONDS, running_broker


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success


class Cluster:
    """Nothing here restarts by itself. Workers log every chunk."""

    def __init__(self, folder, database, database_url, broker, settings):
        self.database = database
        self.broker = broker
        self.api = None
        self.workers = []
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}"
        self._log_path = Path(folder) / "log"
        self._settings = {"RMS_DATABASE_URL": database_url, "RMS_BROKER_URL": broker.url, **settings}

    @property
    def log(self):
        return self._log_path.read_text()

    def logged(self, message):
        """The facts of each line of the log with this message."""
        whole_lines = self.log.split("\n")[:-1]
        return [json.loads(line) for line in whole_lines if f'"message": "{message}"' in line]

    def start_api(self):
        self.api = self._start("api", "--port", self._port)

    def start_worker(self, processes=1, **settings):
        self.workers.append(self._start("worker", "--workers", processes, RMS_LOG_LEVEL="debug", **settings))
        return self.workers[-1]

    def live_workers(self):
        return [worker for worker in self.workers if worker.poll() is None]

    def pool(self, *workers):
        """The warm pool processes of these workers, or of all."""
        pids = {line["pid"] for line in self.logged("process ready")}
        members = [each for worker in workers or self.live_workers() for each in family(worker)[1:]]
        return [process for process in members if process.pid in pids and is_alive(process)]

    def process_of(self, worker_id):
        """The one process of the worker with this id."""
        [pid] = (line["pid"] for line in self.logged("worker starting") if line["worker"] == worker_id)
        [process] = self.pool(*(worker for worker in self.workers if worker.pid == pid))
        return process

    def wait_until_up(self, processes):
        def is_up():
            assert self.api.poll() is None, self.log
            return len(self.pool()) == processes and answers(f"{self.url}/healthz")

        wait_until(is_up, START_SECONDS, "the API and the workers")

    def stop(self):
        running = [part for part in (self.api, *self.workers) if part and part.poll() is None]
        for part in running:
            signal_all(family(part), signal.SIGCONT)
            stop(part)

    def _start(self, *arguments, **settings):
        environment = clean_environment(self._settings | settings)
        command = [*RMS, *map(str, arguments)]
        with self._log_path.open("ab") as log:
            return subprocess.Popen(command, env=environment, stdout=log, stderr=log, **FREEZABLE)


@contextmanager
def running_cluster(database_url, workers, processes=1, **settings):
    """With this many workers, each of this many processes, once all are warm."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rms-test-"))
        database = stack.enter_context(closing(Database(database_url)))
        migrate(database)
        broker = stack.enter_context(running_broker(free_port()))
        cluster = Cluster(folder, database, database_url, broker, settings)
        stack.callback(cluster.stop)
        cluster.start_api()
        for _ in range(workers):
            cluster.start_worker(processes)
        cluster.wait_until_up(workers * processes)
        yield cluster
