"""Each question other than a probability, on an SDE, a chain and a jump model, with its exact answer."""

import math

import numpy as np
from scipy import optimize, special, stats

from tests.engine import exact
from tests.engine.problems import AR1_SD, Problem, ar1_chain, chain, jump, queue_chain, queue_model, sde

OU, AR1, QUEUE = sde("-x", step=0.1), chain("0.8*x + z", z="normal(0, 1)"), queue_model(0)
OU_SD = exact.linear_sde_sd(-1, 1, 0.1, 1)
WALK, LOAD = chain("x + z", z="normal(0, 1)"), 2 / 3
COUNTER = jump({"n": 0}, ("count", 2, {"n": 1}))


def ou_chain(*thresholds):
    return exact.euler_chain(0, lambda x: -x, 1, 0.1, [-5, *thresholds, 6.5])


def ask(kind, **keys):
    return {"type": kind, **keys}


def normal_excess(threshold, sd):
    """The mean of max(X - threshold, 0)."""
    return sd * stats.norm.pdf(threshold / sd) - threshold * stats.norm.sf(threshold / sd)


def level_of(chance_at, chance, low, high):
    return optimize.brentq(lambda level: math.log(chance_at(level) / chance), low, high, xtol=1e-6)


def one(*_):
    return 1


def _ou_sd_at(steps):
    return OU_SD * math.sqrt(1 - 0.9 ** (2 * steps))


MEANS = {
    "sde excess": Problem(OU, ask("steady_state", value="max(x - 4, 0)"), lambda: normal_excess(4, OU_SD)),
    "sde shortfall": Problem(
        OU,
        ask("at_time", time=2, value="x", event="x < -3.5", conditional=True),
        lambda: -3.5 - normal_excess(3.5, _ou_sd_at(20)) / exact.normal_tail(3.5, _ou_sd_at(20)),
    ),
    "sde signed": Problem(OU, ask("steady_state", value="x - 2*x^2"), lambda: -2 * OU_SD**2),
    "sde overshoot": Problem(
        sde("0", step=0.25),
        ask("hitting", value="x^2 - t + 3", within=5, before="abs(x) > 1"),
        lambda: 3.0,  # by optional stopping
    ),
    "chain in the event": Problem(
        AR1,
        ask("steady_state", value="-x", event="x > 10"),
        lambda: -AR1_SD * stats.norm.pdf(10 / AR1_SD),
    ),
    "chain excess, given the event": Problem(
        AR1,
        ask("steady_state", value="x - 9", event="x > 9", conditional=True),
        lambda: normal_excess(9, AR1_SD) / exact.normal_tail(9, AR1_SD),
    ),
    "chain deficit at ruin": Problem(
        chain("x + 2 - claim", 20, claim="exponential(1)"),
        ask("hitting", event="x < 0", within=40, value="-x", conditional=True),
        lambda: 1.0,  # an exponential claim has no memory
    ),
    "jump both signs": Problem(
        QUEUE,
        ask("steady_state", value="(n > 30)*(n - 34)"),
        lambda: queue_chain(0).steady_mean(lambda n: (n > 30) * (n - 34)),
    ),
    "jump at a time": Problem(
        COUNTER,
        ask("at_time", time=3, value="if(n >= 25, n^2, 0)"),
        lambda: sum(n * n * stats.poisson.pmf(n, 6) for n in range(25, 99)),
    ),
    "jump time of arrival": Problem(
        COUNTER,
        ask("hitting", event="n >= 20", within=2, value="t", conditional=True),
        lambda: 10 * special.gammainc(21, 4) / special.gammainc(20, 4),
    ),
}

STEEP_MEANS = {
    "lognormal": Problem(WALK, ask("at_time", time=9, value="exp(2*x)"), lambda: math.exp(18)),
    "steady exponential": Problem(
        AR1, ask("steady_state", value="exp(3*x)"), lambda: math.exp(4.5 * AR1_SD**2)
    ),
    "hidden penalty": Problem(
        AR1, ask("steady_state", value="1 + 1e9*(x > 10)"), lambda: 1 + 1e9 * exact.normal_tail(10, AR1_SD)
    ),
    "penalty below": Problem(
        WALK,
        ask("at_time", time=4, value="x^2 + if(x < -12, 1e10, 0)"),
        lambda: 4 + 1e10 * exact.normal_tail(6),
    ),
    "high power": Problem(
        QUEUE,
        ask("steady_state", value="n^12"),
        lambda: sum(n**12 * LOAD**n for n in range(900)) * (1 - LOAD),
    ),
    "moment of a count": Problem(COUNTER, ask("at_time", time=2, value="4^n"), lambda: math.exp(12)),
}


def quantile(kind, of="x", **keys):
    side = {key: keys.pop(key) for key in ("above", "below") if key in keys}
    return ask(kind, quantile={"of": of, **side}, **keys)


QUANTILES = {
    "sde level": Problem(
        OU, quantile("steady_state", below=1e-8), lambda: -exact.normal_threshold(1e-8, OU_SD)
    ),
    "sde peak": Problem(
        OU,
        quantile("hitting", above=1e-6, within=3),
        lambda: level_of(lambda u: ou_chain(u).hitting(lambda x: x > u, within=3), 1e-6, 3, 4.5),
    ),
    "chain far out": Problem(
        WALK, quantile("at_time", above=1e-30, time=4), lambda: 2 * stats.norm.isf(1e-30)
    ),
    "chain near one": Problem(
        AR1, quantile("steady_state", below=0.99), lambda: AR1_SD * stats.norm.isf(0.01)
    ),
    "chain heavy tail": Problem(
        chain("max(x, z)", z="pareto(1.5, 1)"),
        quantile("at_time", above=1e-9, time=10),
        lambda: 1e10 ** (1 / 1.5),
    ),
    "jump whole numbers": Problem(
        QUEUE, quantile("steady_state", "n", above=1e-9), lambda: math.ceil(math.log(1e-9, LOAD)) - 1
    ),
    "jump at a time": Problem(
        COUNTER, quantile("at_time", "0.5*n", above=2e-10, time=3), lambda: 0.5 * stats.poisson.isf(2e-10, 6)
    ),
    "jump peak of a busy period": Problem(
        queue_model(1),
        quantile("hitting", "n", above=1e-7, before="n == 0"),
        lambda: next(n for n in range(99) if 0.5 / (1.5 ** (n + 1) - 1) <= 1e-7),
    ),
    "jump at its bound": Problem(
        jump({"n": 0}, ("up", "n < 6", {"n": 1}), ("down", "2*(n > 0)", {"n": -1})),
        quantile("steady_state", "n", above=1e-6),
        lambda: 6,
    ),
}

_STAGES = jump({"k": 0}, ("wear", "2*(k < 300)", {"k": 1}))
_TRAP = jump(
    {"s": 0},
    ("fail", "s == 0", {"s": 2}),
    ("stray", "1e-7*(s == 0)", {"s": 1}),
    ("return", "1e-9*(s == 1)", {"s": -1}),
)

TIMES = {
    "sde rare": Problem(
        OU, ask("mean_time", event="x > 4"), lambda: ou_chain(4).accumulated_until(one, lambda x: x > 4)
    ),
    "sde from near the event": Problem(
        sde("-x", step=0.1, start=3.3),
        ask("mean_time", event="x > 3.5"),
        lambda: exact.euler_chain(3.3, lambda x: -x, 1, 0.1, [-5, 3.5, 6.5]).accumulated_until(
            one, lambda x: x > 3.5
        ),
    ),
    "chain not rare": Problem(
        AR1,
        ask("mean_time", event="abs(x) > 3"),
        lambda: ar1_chain(-3, 3).accumulated_until(one, lambda x: abs(x) > 3),
    ),
    "chain of a steady climb": Problem(
        chain("x + e", e="exponential(1)"), ask("mean_time", event="x > 2000"), lambda: 2001.0
    ),
    "chain with a clock": Problem(
        chain("z", z="bernoulli(1/(t + 2)^0.5)"),
        ask("mean_time", event="x == 1"),
        lambda: 1 + np.cumprod(1 - 1 / np.arange(2, 2000) ** 0.5).sum(),
    ),
    "jump rare": Problem(
        QUEUE,
        ask("mean_time", event="n >= 60"),
        lambda: queue_chain(0).accumulated_until(one, lambda n: n >= 60),
    ),
    "jump in stages": Problem(_STAGES, ask("mean_time", event="k == 300"), lambda: 150.0),
    "jump with a rare long stay": Problem(_TRAP, ask("mean_time", event="s == 2"), lambda: 101.0),
}

FREQUENCIES = {
    "sde": Problem(
        OU, ask("frequency", event="x > 3.8"), lambda: ou_chain(3.8).crossing_frequency(lambda x: x > 3.8)
    ),
    "chain": Problem(
        AR1,
        ask("frequency", event="x > 9 or x < -9.2"),
        lambda: ar1_chain(-9.2, 9).crossing_frequency(lambda x: x > 9 or x < -9.2),
    ),
    "jump": Problem(QUEUE, ask("frequency", event="n >= 50"), lambda: 0.6 * (1 - LOAD) * LOAD**50),
    "jump, brief and long": Problem(
        jump(
            {"a": 0, "b": 0},
            *[("a", "1e-6*(a == 0)", {"a": 1}), ("a mended", "1e4*a", {"a": -1})],
            *[("b", "1e-9*(b == 0)", {"b": 1}), ("b mended", "0.01*b", {"b": -1})],
        ),
        ask("frequency", event="a or b"),
        lambda: 1.001e-6,
    ),
}

ACCUMULATED = {
    "sde time above": Problem(
        OU,
        ask("accumulated", value="x > 3.5", time=4),
        lambda: 0.1 * sum(exact.normal_tail(3.5, _ou_sd_at(steps)) for steps in range(1, 40)),
    ),
    "sde until an exit": Problem(
        OU,
        ask("accumulated", value="x^2", until="abs(x) > 1.2"),
        lambda: ou_chain(-1.2, 1.2).accumulated_until(lambda x: x * x, lambda x: abs(x) > 1.2),
    ),
    "chain discounted": Problem(
        WALK, ask("accumulated", value="0.9^t*x^2", time=30), lambda: sum(0.9**k * k for k in range(30))
    ),
    "chain until a rare end": Problem(
        AR1,
        ask("accumulated", value="x^2", until="x > 8"),
        lambda: ar1_chain(8).accumulated_until(lambda x: x * x, lambda x: x > 8),
    ),
    "jump excess": Problem(
        QUEUE,
        ask("accumulated", value="max(n - 20, 0)", time=30),
        lambda: queue_chain(0).accumulated(lambda n: max(n - 20, 0), 30),
    ),
    "jump in a busy period": Problem(
        queue_model(1),
        ask("accumulated", value="n >= 40", until="n == 0"),
        lambda: queue_chain(1).accumulated_until(lambda n: n >= 40, lambda n: n == 0),
    ),
    "jump with both ends": Problem(
        COUNTER,
        ask("accumulated", value="exp(-t)", until="n >= 1", time=0.5),
        lambda: (1 - math.exp(-1.5)) / 3,
    ),
}

EVER = {
    "sde that stops": Problem(
        sde("0", "x > 0", step=0.25, start=1),
        ask("hitting", event="x > 12"),
        lambda: exact.euler_chain(1, lambda x: 0 * x, 1, 0.25, [-4, 0, 12, 16]).hitting(
            lambda x: x > 12, lambda x: x <= 0
        ),
    ),
    "chain that dies out": Problem(
        chain("born", 1, born="poisson(0.7*x)"),
        ask("hitting", event="x >= 25"),
        lambda: exact.discrete_chain(
            [1], lambda x: [(stats.poisson.pmf(k, 0.7 * x), [k]) for k in range(90)] * (x < 25)
        ).hitting(lambda x: x >= 25, lambda x: x == 0),
    ),
    "jump that dies out": Problem(
        jump({"n": 1}, ("birth", "n", {"n": 1}), ("death", "2*n", {"n": -1})),
        ask("hitting", event="n >= 30"),
        lambda: 1 / (2**30 - 1),
    ),
}

QUESTIONS = {
    "mean": MEANS,
    "steep mean": STEEP_MEANS,
    "quantile": QUANTILES,
    "mean time": TIMES,
    "frequency": FREQUENCIES,
    "accumulated": ACCUMULATED,
    "ever": EVER,
}
