"""Small jobs for tests to start from, and their exact answers."""

import math
from copy import deepcopy

from scipy.stats import norm

from tests.engine.running import is_bounded

SDE = {
    "model": {
        "type": "sde",
        "state": {"x": 0},
        "parameters": {"q": 1, "u": 2.5},
        "drift": {"x": "-q*x"},
        "diffusion": {"x": 1},
        "step": 0.05,
    },
    "query": {"type": "steady_state", "event": "x >= u"},
    "seed": 1,
}
CHAIN = {
    "model": {
        "type": "chain",
        "state": {"x": 0},
        "parameters": {"a": 0.5, "sd": 1},
        "noise": {"z": "normal(0, sd)"},
        "update": {"x": "a*x + z"},
    },
    "query": {"type": "steady_state", "event": "x >= 4"},
    "seed": 1,
}
QUEUE = {
    "model": {
        "type": "jump",
        "state": {"n": 1},
        "parameters": {"lambda": 1, "mu": 2, "capacity": 12},
        "transitions": [
            {"name": "arrival", "rate": "lambda", "change": {"n": 1}},
            {"name": "service", "rate": "mu*(n > 0)", "change": {"n": -1}},
        ],
    },
    "query": {"type": "hitting", "event": "n >= capacity", "before": "n == 0"},
    "seed": 1,
}
ENDLESS = SDE | {"stop": {"relative_error": 1e-7, "max_seconds": 120}}
FAILING = {
    "model": {
        "type": "chain",
        "state": {"x": 2},
        "noise": {"z": "normal()"},
        "update": {"x": "x^2 + 2 + z^2"},
    },
    "query": {"type": "steady_state", "event": "x <= -1"},
    "seed": 1,
}


def sde_truth(u=2.5, step=0.05):
    """Euler's scheme for the OU process is an autoregression with variance 1/(2 - step)."""
    return norm.sf(u * math.sqrt(2 - step))


def queue_truth(capacity=12):
    """The gambler's ruin."""
    return 1 / (2**capacity - 1)


def changed(job, changes):
    """A copy with values set by their paths; None removes one."""
    job = deepcopy(job)
    for path, value in changes.items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        place = job
        for key in parents:
            place = place[key] if isinstance(place, list) else place.setdefault(key, {})
        if value is None:
            del place[last]
        else:
            place[last] = value
    return job


def numbers(result):
    """All of a result that the seed decides."""
    return {key: result[key] for key in result if key != "job"} | {"cost": result["cost"]["steps"]}


def is_near(result, truth):
    estimate, error = result["estimate"], result["relative_error"]
    return is_bounded(estimate, error, truth) and abs(estimate - truth) <= 4 * error * estimate
