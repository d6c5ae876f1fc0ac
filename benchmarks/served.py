"""Jobs through a real server: the gain from a second worker, the wait for a small job, a worker's memory."""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from benchmarks import problems
from benchmarks.harness import error_reached_in, options, print_table, times
from rms_client import Client
from rms_engine.examples import examples
from tests.servers import running_server


@contextmanager
def warm_server(workers, job):
    with (
        tempfile.TemporaryDirectory(prefix="rms-") as folder,
        running_server(folder, workers) as server,
        Client(server.url) as client,
    ):
        for started in client.submit_many([{**job, "seed": seed} for seed in range(2 * workers)]):
            started.wait()
        yield server, client


def wall_seconds(client, job):
    """From submitting to holding the result."""
    began = time.monotonic()
    client.estimate(job)
    return time.monotonic() - began


def peak_megabytes(server, client, job):
    """The largest resident size of any of the worker's processes while the job runs."""
    worker, peak = server.child("worker"), 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(client.estimate, job)
        while not running.done():
            peak = max(peak, *(each.memory_info().rss for each in [worker, *worker.children(recursive=True)]))
            time.sleep(0.05)
        running.result()
    return peak / 1e6


def rows(seconds, repeats):
    small = problems.ou(1e-7).job | {"stop": {"relative_error": 0.05}}
    long = small | {"seed": 1, "stop": {"relative_error": error_reached_in(small, seconds)}}
    with warm_server(2, small) as (_, client):
        wait = statistics.median(wall_seconds(client, small | {"seed": 10 + run}) for run in range(repeats))
        shared = wall_seconds(client, long)
    yield ["OU at 1e-7 to 5%, warm server", f"median of {repeats} seeds", f"{wait:.2f} s"]
    with warm_server(1, small) as (server, client):
        alone = wall_seconds(client, long)
        yield [
            "one job, 2 workers against 1",
            f"{shared:.1f} s and {alone:.1f} s",
            times(alone / shared),
        ]
        tandem = problems.tandem_overflow(10).job  # up to 350, its graph has some 60,000 states
        for name, job in (
            ("ten-variable OU", examples()["ou10"]),
            ("a state graph", tandem | {"query": tandem["query"] | {"event": "q1 + q2 >= 350"}}),
        ):
            stops = ({"relative_error": 1e-6, "max_seconds": time} for time in (seconds / 5, 2 * seconds))
            short, longer = (
                peak_megabytes(server, client, job | {"seed": 1, "stop": stop}) for stop in stops
            )
            yield [f"a worker's memory, {name}", f"a job of {seconds / 5:g} s", f"{short:.0f} MB"]
            yield ["the same, ten times longer", f"{longer:.0f} MB", times(longer / short)]


def main():
    seconds, repeats = (2, 2) if options(__doc__).quick else (15, 7)
    print_table("Served", ["what", "from", "measured"], rows(seconds, repeats))


if __name__ == "__main__":
    main()
