"""Round trips to PostgreSQL, counted by a relay between it and a real API and worker. Their chores count too."""

import selectors
import socket
import threading
import time
from contextlib import suppress

from sqlalchemy import make_url

from benchmarks.harness import options, print_table
from benchmarks.service_load import SMALL
from rms_client import Client
from rms_engine.examples import examples
from rms_store.jobs import find_job
from tests.cluster import running_cluster
from tests.postgres import running_postgres
from tests.processes import wait_until

PROCESSES = 2


class Relay:
    """A round trip is counted whenever a client speaks after an answer."""

    def __init__(self, url):
        self.round_trips = 0
        self._server = make_url(url)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = self._server.set(port=self._listener.getsockname()[1]).render_as_string(
            hide_password=False
        )
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            threading.Thread(target=self._relay, args=self._listener.accept()[:1], daemon=True).start()

    def _relay(self, client):
        server = socket.create_connection((self._server.host, self._server.port))
        with client, server, selectors.DefaultSelector() as selector, suppress(OSError):
            for source, target in ((client, server), (server, client)):
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(source, selectors.EVENT_READ, target)
            last = server
            while True:
                for key, _ in selector.select():
                    if not (data := key.fileobj.recv(2**20)):
                        return
                    self.round_trips += key.fileobj is client and last is server
                    last = key.fileobj
                    key.data.sendall(data)


def rows(url, quick):
    relay = Relay(url)
    with (
        running_cluster(url, 1, PROCESSES, RMS_DATABASE_URL=relay.url) as cluster,
        Client(cluster.url) as client,
    ):

        def trips_for(document):
            before, job = relay.round_trips, client.submit(document)
            wait_until(lambda: find_job(cluster.database, job.id).ended)
            chunks = sum(line["job"] == job.id for line in cluster.logged("chunk done"))
            return relay.round_trips - before, chunks

        small = [trips_for(SMALL | {"seed": seed})[0] for seed in range(6 if quick else 24)][4:]
        yield ["a small job, from its submission to its end", sum(small) / len(small)]
        seconds, before = 3 if quick else 20, relay.round_trips
        time.sleep(seconds)
        chores = relay.round_trips - before
        yield ["a second of an idle server's chores", chores / seconds]
        stop = {"relative_error": 1e-6, "max_seconds": seconds}
        trips, chunks = trips_for(examples()["ou"] | {"seed": 1, "stop": stop})
        yield [f"each of a long job's {chunks} chunks", trips / chunks]
        yield ["the same, less those chores", (trips - chores) / chunks]


def main():
    quick = options(__doc__).quick
    with running_postgres() as postgres:
        note = f"One worker of {PROCESSES} processes. A larger one needs fewer for a chunk, since it works in batches."
        print_table("Round trips", ["for", "round trips"], rows(postgres.create_database(), quick), note)


if __name__ == "__main__":
    main()
