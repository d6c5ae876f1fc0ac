"""Jobs with exact answers."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from tests.engine import exact

STEP = 0.01


@dataclass(frozen=True)
class Problem:
    name: str
    job: dict
    truth: float

    def by(self, label, **method):
        return replace(self, name=f"{self.name}, {label}", job={**self.job, "method": method})


def _job(model, kind, event, **query):
    return {"model": model, "query": {"type": kind, "event": event, **query}}


def linear_model(drift, step=STEP):
    """dx = drift @ x dt + dW."""
    names = [f"x{index + 1}" for index in range(len(drift))]
    return {
        "type": "sde",
        "state": dict.fromkeys(names, 0),
        "drift": {
            name: " + ".join(
                f"{float(entry)}*{other}" for entry, other in zip(line, names, strict=True) if entry
            )
            for name, line in zip(names, drift, strict=True)
        },
        "diffusion": dict.fromkeys(names, 1),
        "step": step,
    }


def linear_threshold(drift, probability, step=STEP):
    identity = np.eye(len(drift))
    return exact.normal_threshold(probability, exact.linear_sde_sd(drift, identity, step, identity[0]))


def linear(name, drift, probability, step=STEP):
    """The steady-state tail of the first variable, at the threshold that has this probability."""
    model = linear_model(drift, step) | {"parameters": {"u": linear_threshold(drift, probability, step)}}
    return Problem(f"{name} at {probability:.0e}", _job(model, "steady_state", "x1 >= u"), probability)


def ou(probability, step=STEP):
    return linear("OU", [[-1]], probability, step)


def rotation(speed):
    return [[-1, -speed], [speed, -1]]


def rotating_ou(speed, probability, step=STEP):
    return linear(f"rotating OU (θ = {speed:g})", rotation(speed), probability, step)


def coupled(variables):
    """A dense, stable drift whose strength does not grow with its size."""
    mixing = np.random.default_rng(variables).normal(size=(variables, variables))
    np.fill_diagonal(mixing, 0)
    return np.round(0.4 * mixing / math.sqrt(variables), 4) - np.eye(variables)


def ou_within(threshold=3.0, time=5.0, step=STEP):
    chain = exact.euler_chain(0.0, lambda x: -x, 1.0, step, [-5.0, threshold, threshold + 2])
    job = _job(linear_model([[-1]], step), "hitting", f"x1 >= {threshold}", within=time)
    return Problem("OU within a deadline", job, chain.hitting(lambda x: x >= threshold, within=time))


def autoregression(probability, memory=0.8):
    model = {
        "type": "chain",
        "state": {"x": 0},
        "parameters": {"u": exact.normal_threshold(probability, exact.linear_chain_sd(memory, 1.0, 1.0))},
        "noise": {"z": "normal(0, 1)"},
        "update": {"x": f"{memory}*x + z"},
    }
    return Problem("AR(1) chain", _job(model, "steady_state", "x >= u"), probability)


def exponential_sum(terms=20, threshold=50):
    model = {
        "type": "chain",
        "state": {"sum": 0},
        "parameters": {"rate": 1},
        "noise": {"z": "exponential(rate)"},
        "update": {"sum": "sum + z"},
    }
    job = _job(model, "at_time", f"sum >= {threshold}", time=terms)
    return Problem("sum of exponentials at a time", job, float(stats.gamma.sf(threshold, terms)))


def flood(level=6.0):
    """Most of it comes from the small term, whose tail is heavier."""
    model = {
        "type": "chain",
        "state": {"x": 0, "y": 0},
        "noise": {"z": "normal(0, 1)", "w": "normal(0, 1)"},
        "update": {"x": "0.9*x + sqrt(0.19)*z", "y": "0.9*y + sqrt(0.19)*w"},
    }
    truth = exact.mean_over_normal(lambda y: exact.normal_tail(level - 0.001 * math.exp(1.5 * y)))
    job = _job(model, "steady_state", f"x + 0.001*exp(1.5*y) > {level}")
    return Problem("a hidden way in steady state", job, truth)


def portfolio(value=300.0):
    def given(draw):
        lacking = value - 0.1 * math.exp(1.1 * draw)
        return exact.normal_tail(math.log(lacking / 100), 0.15) if lacking > 0 else 1.0

    model = {"type": "sde", "state": {"a": 0, "b": 0}, "diffusion": {"a": 0.15, "b": 1.1}, "step": 0.02}
    job = _job(model, "at_time", f"100*exp(a) + 0.1*exp(b) > {value}", time=1)
    return Problem("a hidden way at a deadline", job, exact.mean_over_normal(given))


def _queue(start, arrival, service):
    return {
        "type": "jump",
        "state": {"n": start},
        "parameters": {"arrival": arrival, "service": service},
        "transitions": [
            {"rate": "arrival", "change": {"n": 1}},
            {"rate": "service*(n > 0)", "change": {"n": -1}},
        ],
    }


def queue_overflow(capacity, arrival=0.4, service=0.6):
    """The gambler's ruin."""
    job = _job(_queue(1, arrival, service), "hitting", f"n >= {capacity}", before="n == 0")
    odds = service / arrival
    return Problem("M/M/1 overflow", job, (odds - 1) / (odds**capacity - 1))


def queue_length(length, arrival=0.5, service=1.0):
    job = _job(_queue(0, arrival, service), "steady_state", f"n >= {length}")
    return Problem("M/M/1 in steady state", job, (arrival / service) ** length)


def tandem_overflow(capacity, arrival=1.0, first=4.5, second=2.0):
    model = {
        "type": "jump",
        "state": {"q1": 1, "q2": 0},
        "parameters": {"arrival": arrival, "first": first, "second": second},
        "transitions": [
            {"rate": "arrival", "change": {"q1": 1}},
            {"rate": "first*(q1 > 0)", "change": {"q1": -1, "q2": 1}},
            {"rate": "second*(q2 > 0)", "change": {"q2": -1}},
        ],
    }
    chain = exact.jump_chain(
        (1, 0),
        lambda a, b: [
            (arrival, (a + 1, b)),
            (first * (a > 0), (a - 1, b + 1)),
            (second * (b > 0), (a, b - 1)),
        ],
        keep=lambda a, b: a + b <= capacity,
    )
    truth = chain.hitting(lambda a, b: a + b >= capacity, before=lambda a, b: a + b == 0)
    job = _job(model, "hitting", f"q1 + q2 >= {capacity}", before="q1 + q2 == 0")
    return Problem("tandem queue overflow", job, truth)


def repairable_system(failure=0.002, repair=0.5, units=4):
    model = {
        "type": "jump",
        "state": {"up": units},
        "transitions": [
            {"name": "failure", "rate": f"{failure}*up", "change": {"up": -1}},
            {"name": "repair", "rate": f"{repair}*(up < {units})", "change": {"up": 1}},
        ],
    }
    chain = exact.jump_chain(
        (units,), lambda up: [(failure * up, (up - 1,)), (repair * (up < units), (up + 1,))]
    )
    truth = chain.steady_state(lambda up: up == 0)
    return Problem("repairable system", _job(model, "steady_state", "up == 0"), truth)
