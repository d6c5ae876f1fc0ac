"""The service under load, on both databases: a flood of small jobs, and listing.

Everything is started here and runs on loopback, the clients included.
"""

import json
import math
import statistics
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import cycle
from queue import SimpleQueue
from urllib.parse import urlsplit

from benchmarks.harness import options, print_table, times
from benchmarks.service_store import clone_jobs
from rms_engine.examples import examples
from rms_store.keys import create_key
from tests.cluster import running_cluster
from tests.postgres import running_postgres

CLIENTS = 20
PROCESSES = 2
READ_EVERY_SECONDS = 0.5
MOST_SECONDS = 600

_QUEUE = examples()["mm1_overflow"]
_SHORT_QUEUE = _QUEUE["model"] | {"parameters": _QUEUE["model"]["parameters"] | {"capacity": 15}}
SMALL = _QUEUE | {"model": _SHORT_QUEUE, "stop": {"relative_error": 0.2}}
LISTINGS = {
    "newest": "",
    "by status": "status=succeeded",
    "by a status that none has": "status=failed",
    "by a common label": "label=study",
    "by a label of the oldest": "label=flood",
    "by both labels": "label=study&label=flood",
    "from an old cursor": "cursor=60",
}


class User:
    """One connection. It is of the standard library, whose requests take least from the server's cores."""

    def __init__(self, url, key):
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=MOST_SECONDS)
        self._headers = {"Authorization": f"Bearer {key}"}

    def close(self):
        self._connection.close()

    def open(self, path, job=None, **headers):
        body = job and json.dumps(job).encode()
        self._connection.request("POST" if job else "GET", path, body, self._headers | headers)
        answer = self._connection.getresponse()
        if answer.status not in (200, 202):
            raise RuntimeError(f"{path}: {answer.status} {answer.read().decode()}")
        return answer

    def submit(self, job, **headers):
        return json.load(self.open("/v1/jobs", job, **headers))

    def seconds_to_read(self, path):
        began = time.perf_counter()
        self.open(path).read()
        return time.perf_counter() - began


class Flood:
    """Clients of one key submit as fast as they can, then poll. A stream follows one job after another."""

    def __init__(self, connect, jobs, streams):
        self._connect = connect
        self._jobs = jobs
        self._streams = streams
        self._unfollowed = SimpleQueue()
        self._over = threading.Event()
        self._open = set()
        self.submitted, self.ended = [], {}
        self.reads_while_submitting, self.reads_afterwards = [], []
        self.most_open = 0

    def run(self, behind_the_backlog):
        """Calls the function once all jobs are submitted, and returns what it gave once all have ended."""
        with ThreadPoolExecutor(self._streams + CLIENTS) as threads:
            try:
                following = [threads.submit(self._follow) for _ in range(self._streams)]
                list(threads.map(self._submit, range(CLIENTS)))
                polling = [threads.submit(self._poll, client) for client in range(CLIENTS)]
                outcome = behind_the_backlog()
                self._end_streams()
                for stream in following:
                    stream.result(MOST_SECONDS)
            finally:
                self._end_streams()
                self._over.set()
        for client in polling:
            client.result()
        return outcome

    def _end_streams(self):
        for _ in range(self._streams):
            self._unfollowed.put(None)

    def _submit(self, client):
        with closing(self._connect()) as user:
            for seed in range(client, self._jobs, CLIENTS):
                job_id = user.submit(SMALL | {"seed": seed, "labels": {"study": "", "flood": ""}})["id"]
                self.submitted.append(job_id)
                self._unfollowed.put(job_id)
                self.reads_while_submitting.append(user.seconds_to_read(f"/v1/jobs/{job_id}"))

    def _poll(self, client):
        time.sleep(READ_EVERY_SECONDS * client / CLIENTS)
        with closing(self._connect()) as user:
            for job_id in cycle(self.submitted[client::CLIENTS]):
                self.reads_afterwards.append(user.seconds_to_read(f"/v1/jobs/{job_id}"))
                if self._over.wait(READ_EVERY_SECONDS):
                    return

    def _follow(self):
        with closing(self._connect()) as user:
            while not self._over.is_set() and (job_id := self._unfollowed.get()):
                stream = user.open(f"/v1/jobs/{job_id}/events")
                self._open.add(job_id)
                self.most_open = max(self.most_open, len(self._open))
                for line in stream.read().splitlines():
                    if line.startswith(b'data: {"id"'):  # only `done` carries the job
                        self.ended[job_id] = json.loads(line.removeprefix(b"data: "))["status"]
                self._open.discard(job_id)


def milliseconds_at_95(seconds):
    return 1e3 * sorted(seconds)[math.ceil(0.95 * len(seconds)) - 1]


def flood_rows(cluster, key, jobs, streams):
    other_key = create_key(cluster.database, "bob")
    flood = Flood(lambda: User(cluster.url, key), jobs, streams)

    def second_users_job():
        with closing(User(cluster.url, other_key)) as user:
            backlog, began = jobs - len(flood.ended), time.perf_counter()
            status = user.submit(SMALL | {"seed": 1}, Prefer="wait=300")["status"]
            return backlog, time.perf_counter() - began if status == "succeeded" else math.inf

    second_users_job()  # a process's first job of a kind is slower
    began = time.perf_counter()
    backlog, waited = flood.run(second_users_job)
    load = f"{jobs:,} jobs, {CLIENTS} clients, {flood.most_open} streams"
    yield ["all ended after", load, f"{time.perf_counter() - began:.1f} s"]

    lost = jobs - sum(flood.ended.get(job_id) == "succeeded" for job_id in set(flood.submitted))
    yield ["jobs lost", "each followed to its end", lost]
    runs = Counter((line["job"], line["wave"], line["chunk"]) for line in cluster.logged("chunk done"))
    starts = Counter(line["job"] for line in cluster.logged("job started"))
    twice = sum(count > 1 for count in (*runs.values(), *starts.values()))
    yield ["jobs or chunks run twice", f"{len(starts):,} jobs and {len(runs):,} shared chunks logged", twice]
    for when, reads in (
        ("while submitting", flood.reads_while_submitting),
        ("afterwards", flood.reads_afterwards),
    ):
        yield [f"status read, p95, {when}", f"{len(reads):,} reads", f"{milliseconds_at_95(reads):.1f} ms"]
    yield ["a second user's small job", f"behind {backlog:,} jobs", f"{waited:.2f} s"]


def listing_rows(cluster, key, few, many, repeats):
    def timings():
        with closing(User(cluster.url, key)) as user:
            return {
                name: statistics.median(user.seconds_to_read(f"/v1/jobs?{query}") for _ in range(repeats))
                for name, query in LISTINGS.items()
            }

    before = timings()
    clone_jobs(cluster.database, "ann", many - few, label="study")
    for name, after in timings().items():
        basis = f"{1e3 * before[name]:.1f} ms with {few:,} jobs, {1e3 * after:.1f} ms with {many:,}"
        yield [f"listing, {name}", basis, times(after / before[name])]


def rows(new_url, quick):
    jobs, streams, stored, repeats = (100, 20, 10_000, 5) if quick else (1000, 200, 100_000, 31)
    with running_cluster(new_url(), workers=1, processes=PROCESSES) as cluster:
        key = create_key(cluster.database, "ann")
        yield from flood_rows(cluster, key, jobs, streams)
        yield from listing_rows(cluster, key, jobs, stored, repeats)


@contextmanager
def sqlite():
    with tempfile.TemporaryDirectory(prefix="rms-") as folder:
        yield lambda: f"sqlite:///{tempfile.mkdtemp(dir=folder)}/rms.db"


@contextmanager
def postgresql():
    with running_postgres(options=()) as postgres:  # with fsync, unlike the tests'
        yield postgres.create_database


def main():
    databases = {"SQLite": sqlite, "PostgreSQL": postgresql}
    chosen = options(__doc__, only={"choices": list(databases), "help": "one database"})
    for name in [chosen.only] if chosen.only else databases:
        with databases[name]() as new_url:
            header = ["what", "from", "measured"]
            print_table(f"Service on {name}", header, rows(new_url, chosen.quick))


if __name__ == "__main__":
    main()
