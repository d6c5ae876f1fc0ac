"""What timers, rates that depend on time, mean times and arrays cost."""

import random
import statistics
import subprocess
import sys

from benchmarks.harness import measure, optional, options, print_table, seconds_each
from benchmarks.paths import stepper
from tests.engine.model_problems import DOWN, UP, timed
from tests.engine.problems import at_time, queue_model, steady_state

ARRIVALS, SHAPE = 0.8, 1.5
RING = """
import re, sys, time
from benchmarks.paths import compile_paths

def ring(n):
    model = {"type": "sde", "parameters": {"n": n}, "step": 0.02, "state": {"x[i in 1..n]": 0}}
    model |= {"drift": {"x[i in 1..n]": "x[i % n + 1] - 2*x[i]"}, "diffusion": {"x[i in 1..n]": 1}}
    compile_paths({"model": model, "query": {"type": "steady_state", "event": "x[1] > 3"}})
    return time.process_time(), int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024

print(*(after - before for before, after in zip(ring(2), ring(int(sys.argv[1])))))
"""


def with_ciw(ciw, customers):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVALS)],
        service_distributions=[ciw.dists.Weibull(1, SHAPE)],
        number_of_servers=[1],
    )
    ciw.Simulation(network).simulate_until_max_customers(customers)
    return 2 * customers


def with_simpy(simpy, customers):
    world = simpy.Environment()
    server = simpy.Resource(world)

    def visit():
        with server.request() as turn:
            yield turn
            yield world.timeout(random.weibullvariate(1, SHAPE))

    def arrive():
        for _ in range(customers):
            yield world.timeout(random.expovariate(ARRIVALS))
            world.process(visit())

    world.process(arrive())
    world.run()
    return 2 * customers


def queue_rows(events, repeats):
    model = timed({"rate": ARRIVALS, **UP}, {"when": "n > 0", "delay": f"weibull({SHAPE}, 1)", **DOWN})
    own = seconds_each(stepper({"model": model, "query": steady_state("n > 99")}, events), repeats)
    for name, simulate in (("ciw", with_ciw), ("simpy", with_simpy)):
        if package := optional(name):
            other = seconds_each(lambda run=simulate, of=package: run(of, events // 200), repeats)
            yield [
                f"ns for an event of an M/G/1 queue, against `{name}`",
                own * 1e9,
                other * 1e9,
                own / other,
            ]


def seasonal_row(jumps, repeats):
    """Both make two jumps in a unit of time on average, whatever candidates thinning drops."""
    time = jumps / 256 / 2

    def seconds(rate):
        model = timed({"rate": rate, **UP}, {"rate": "0.5*n", **DOWN}, state={"n": 2})
        run = stepper({"model": model, "query": at_time("n > 99", time)}, 100 * jumps)
        return seconds_each(lambda: run() and jumps, repeats) * 1e9

    own, constant = seconds("1 + sin(t)"), seconds(1)
    return ["ns for a jump at the rate 1 + sin(t), against a constant one", own, constant, own / constant]


def mean_time_row(seeds):
    def seconds(kind):
        job = {"model": queue_model(0), "query": {"type": kind, "event": "n >= 66"}}
        return statistics.fmean(measure(job, seed, relative_error=0.01).seconds for seed in range(seeds))

    chance, time = seconds("steady_state"), seconds("mean_time")
    return [
        "core-seconds to 1% for a mean time of 6e12, against the probability",
        time,
        chance,
        time / chance,
    ]


def ring_rows(sizes):
    small, large = (
        list(map(float, subprocess.check_output([sys.executable, "-c", RING, str(size)], text=True).split()))
        for size in sizes
    )
    for unit, first, second in zip(("core-seconds", "MB"), small, large, strict=True):
        what = f"{unit} to read and compile a ring of {sizes[1]:,} variables, against {sizes[0]}"
        yield [what, second, first, second / first if first else None]


def main():
    quick = options(__doc__).quick
    events, repeats = (200_000, 1) if quick else (8_000_000, 3)
    rows = [
        *queue_rows(events, repeats),
        seasonal_row(events, repeats),
        mean_time_row(2 * repeats),
        *ring_rows((20, 60) if quick else (100, 1000)),
    ]
    print_table("Timers, clocks, mean times and arrays", ["what", "measured", "against", "ratio"], rows)


if __name__ == "__main__":
    main()
