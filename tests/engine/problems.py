"""Jobs whose answers are known exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from tests.engine import exact


@dataclass(frozen=True)
class Problem:
    model: dict
    query: dict
    solve: Callable[[], float]

    @cached_property
    def truth(self):
        return self.solve()

    def job(self, relative_error=0.05, seed=1, stop=None, **method):
        """The job's document. Further keywords are the fields of its `method`."""
        stop = {"relative_error": relative_error, **(stop or {})}
        return {"model": self.model, "query": self.query, "method": method, "stop": stop, "seed": seed}


def steady_state(event):
    return {"type": "steady_state", "event": event}


def hitting(event, **ends):
    return {"type": "hitting", "event": event, **ends}


def at_time(event, time):
    return {"type": "at_time", "event": event, "time": time}


def sde(drift, diffusion=1, step=0.01, start=0):
    return {
        "type": "sde",
        "state": {"x": start},
        "drift": {"x": drift},
        "diffusion": {"x": diffusion},
        "step": step,
    }


def chain(update, start=0, **noise):
    return {"type": "chain", "state": {"x": start}, "noise": noise, "update": {"x": update}}


def jump(state, *transitions, **parameters):
    """Each transition is (name, rate, change)."""
    listed = [{"name": name, "rate": rate, "change": change} for name, rate, change in transitions]
    return {"type": "jump", "state": state, "parameters": parameters, "transitions": listed}


def linear_sde(drift, probability, step=0.01):
    """The upper tail of x1 in dx = drift @ x dt + dW."""
    names = [f"x{index + 1}" for index in range(len(drift))]
    sd = exact.linear_sde_sd(drift, np.eye(len(names)), step, np.eye(len(names))[0])
    model = {
        "type": "sde",
        "state": dict.fromkeys(names, 0),
        "drift": {
            name: " + ".join(
                f"{float(entry)}*{other}" for entry, other in zip(row, names, strict=True) if entry
            )
            for name, row in zip(names, drift, strict=True)
        },
        "diffusion": dict.fromkeys(names, 1),
        "step": step,
    }
    return Problem(
        model, steady_state(f"x1 >= {exact.normal_threshold(probability, sd)}"), lambda: probability
    )


def ou(probability, step=0.01):
    return linear_sde([[-1]], probability, step)


def rotation(theta, probability, step=0.01):
    return linear_sde([[-1, -theta], [theta, -1]], probability, step)


def ar1(query, solve, start=0):
    """x ← 0.8 x + z, whose stationary law is normal with the standard deviation AR1_SD."""
    return Problem(chain("0.8*x + z", start, z="normal(0, 1)"), query, solve)


AR1_SD = exact.linear_chain_sd(0.8, 1, 1)


def ar1_tail(threshold, start=0):
    return ar1(steady_state(f"x >= {threshold}"), lambda: exact.normal_tail(threshold, AR1_SD), start)


def ar1_chain(*thresholds):
    return exact.kernel_chain(0, lambda x, y: stats.norm.pdf(y - 0.8 * x), [-14, *thresholds, 16], width=2)


def queue_model(start, arrival=0.4, service=0.6):
    arrive, serve = ("arrive", "lam", {"n": 1}), ("serve", "mu*(n > 0)", {"n": -1})
    return jump({"n": start}, arrive, serve, lam=arrival, mu=service)


def queue_chain(start, arrival=0.4, service=0.6):
    return exact.jump_chain(
        [start], lambda n: [(arrival, [n + 1]), (service * (n > 0), [n - 1])], lambda n: n < 150
    )


def queue_overflow(size, arrival=0.4, service=0.6):
    """The gambler's ruin."""
    load = arrival / service
    query = hitting(f"n >= {size}", before="n == 0")
    return Problem(
        queue_model(1, arrival, service), query, lambda: (1 - load) * load ** (size - 1) / (1 - load**size)
    )


def queue_tail(size, arrival=0.4, service=0.6):
    return Problem(
        queue_model(0, arrival, service), steady_state(f"n >= {size}"), lambda: (arrival / service) ** size
    )


def tandem_overflow(size, first=4.5, second=4.5):
    """Two queues in a row that share one buffer."""
    model = jump(
        {"q1": 1, "q2": 0},
        ("arrive", 1, {"q1": 1}),
        ("pass", f"{first}*(q1 > 0)", {"q1": -1, "q2": 1}),
        ("leave", f"{second}*(q2 > 0)", {"q2": -1}),
    )

    def solve():
        def successors(a, b):
            return [(1, [a + 1, b]), (first * (a > 0), [a - 1, b + 1]), (second * (b > 0), [a, b - 1])]

        queues = exact.jump_chain([1, 0], successors, lambda a, b: a + b <= size)
        return queues.hitting(lambda a, b: a + b >= size, before=lambda a, b: a + b == 0)

    return Problem(model, hitting(f"q1 + q2 >= {size}", before="q1 + q2 == 0"), solve)


def repairable(failure_rate, within=None):
    """Three units of one kind and two of another, each with a repairer. It fails when a kind is out."""
    model = jump(
        {"a": 3, "b": 2},
        ("fail_a", "eps*a", {"a": -1}),
        ("fail_b", "eps^1.5*b", {"b": -1}),
        ("repair_a", "a < 3", {"a": 1}),
        ("repair_b", "b < 2", {"b": 1}),
        eps=failure_rate,
    )

    def solve():
        def successors(a, b):
            failures = [(failure_rate * a, [a - 1, b]), (failure_rate**1.5 * b, [a, b - 1])]
            return [*failures, (a < 3, [a + 1, b]), (b < 2, [a, b + 1])]

        ends = {"within": within} if within else {"before": lambda a, b: a + b == 5}
        return exact.jump_chain([3, 2], successors).hitting(lambda a, b: a * b == 0, **ends)

    ends = {"within": within} if within else {"before": "a == 3 and b == 2"}
    return Problem(model, hitting("a == 0 or b == 0", **ends), solve)


def _ou_chain(start, *thresholds):
    return exact.euler_chain(start, lambda x: -x, 1, 0.05, [-5, *thresholds, 6])


def _well(drift, diffusion, threshold, start):
    well = exact.euler_chain(start, drift, diffusion, 0.02, [-3.2, threshold, 3.2])
    return well.steady_state(lambda x: x >= threshold)


_IMMIGRATION = jump({"n": 0}, ("come", 4, {"n": 1}), ("go", "0.5*n", {"n": -1}))

PROBLEMS = {
    "sde_steady": ou(1e-7, step=0.05),
    "sde_before": Problem(
        sde("-x", step=0.05, start=0.5),
        hitting("x >= 3", before="x <= 0"),
        lambda: _ou_chain(0.5, 0, 3).hitting(lambda x: x >= 3, before=lambda x: x <= 0),
    ),
    "sde_within": Problem(
        sde("-x", step=0.05),
        hitting("x >= 3", within=2),
        lambda: _ou_chain(0, 3).hitting(lambda x: x >= 3, within=2),
    ),
    "sde_at_time": Problem(
        sde("-x", step=0.05), at_time("x >= 3", 2), lambda: _ou_chain(0, 3).at_time(lambda x: x >= 3, 2)
    ),
    "quartic_well": Problem(
        sde("-x^3", step=0.02), steady_state("x >= 2.2"), lambda: _well(lambda x: -(x**3), 1, 2.2, 0)
    ),
    "double_well": Problem(
        sde("x - x^3", 0.7, step=0.02, start=-1),
        steady_state("x >= 2.1"),
        lambda: _well(lambda x: x - x**3, 0.7, 2.1, -1),
    ),
    "rotation": rotation(3, 1e-6, step=0.02),
    "chain_steady": ar1_tail(7),
    "chain_two_sided": ar1(
        steady_state("x >= 7 or x <= -7.3"),
        lambda: exact.normal_tail(7, AR1_SD) + exact.normal_tail(7.3, AR1_SD),
    ),
    "chain_before": ar1(
        hitting("x >= 7", before="x <= -1"),
        lambda: ar1_chain(-1, 7).hitting(lambda x: x >= 7, before=lambda x: x <= -1),
    ),
    "chain_within": ar1(
        hitting("x >= 7", within=10), lambda: ar1_chain(7).hitting(lambda x: x >= 7, within=10)
    ),
    "chain_before_and_within": ar1(
        hitting("x >= 7", before="x <= -1", within=6),
        lambda: ar1_chain(-1, 7).hitting(lambda x: x >= 7, before=lambda x: x <= -1, within=6),
    ),
    "chain_at_time": ar1(
        at_time("x >= 7", 10), lambda: exact.normal_tail(7, AR1_SD * math.sqrt(1 - 0.8**20))
    ),
    "waiting_time": Problem(  # Lindley's recursion for the M/M/1 queue
        chain("max(0, x + service - gap)", service="exponential(1)", gap="exponential(0.5)"),
        steady_state("x >= 25"),
        lambda: 0.5 * math.exp(-0.5 * 25),
    ),
    "jump_steady": Problem(_IMMIGRATION, steady_state("n >= 25"), lambda: float(stats.poisson.sf(24, 8))),
    "jump_before": queue_overflow(30),
    "jump_within": Problem(
        queue_model(0),
        hitting("n >= 15", within=20),
        lambda: queue_chain(0).hitting(lambda n: n >= 15, within=20),
    ),
    "jump_before_and_within": Problem(
        queue_model(1),
        hitting("n >= 15", before="n == 0", within=20),
        lambda: queue_chain(1).hitting(lambda n: n >= 15, before=lambda n: n == 0, within=20),
    ),
    "jump_at_time": Problem(
        _IMMIGRATION, at_time("n >= 20", 3), lambda: float(stats.poisson.sf(19, 8 * (1 - math.exp(-1.5))))
    ),
    "queue_steady": queue_tail(30),
    "tandem": tandem_overflow(12),
    "repairable": repairable(1e-3),
}
