"""Models with timers, clocks, noise, random starts and static inputs, with exact answers."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats

from tests.engine import exact
from tests.engine.problems import Problem, at_time, chain, hitting, sde, steady_state
from tests.engine.question_problems import ask, quantile

UP, DOWN = {"change": {"n": 1}}, {"change": {"n": -1}}


def timed(*transitions, state=None, **more):
    return {"type": "jump", "state": state or {"n": 0}, "transitions": list(transitions), **more}


def static(event, solve, **inputs):
    return Problem({"type": "static", "inputs": inputs}, ask("probability", event=event), solve)


def _renewal_queue(gap, transform, mean_gap, size):
    """GI/M/1 with a service rate of 1: the time-stationary tail is load × σ^(size − 1)."""
    sigma = optimize.brentq(lambda s: transform(1 - s) - s, 1e-9, 1 - 1e-6)
    model = timed({"delay": gap, **UP}, {"rate": "n > 0", **DOWN})
    return Problem(model, steady_state(f"n >= {size}"), lambda: sigma ** (size - 1) / mean_gap)


def _general_service(service, law, load, size):
    """M/G/1, by level crossings of the chain at departures, which never subtract."""
    rate = load / law.mean()

    def solve():
        more = [law.expect(lambda x, k=k: stats.poisson.sf(k, rate * x), epsabs=0) for k in range(size + 60)]
        shares = [1 - load]
        for n in range(1, size + 60):
            upward = shares[0] * more[n - 1] + sum(shares[i] * more[n - i] for i in range(1, n))
            shares.append(upward / (1 - more[0]))
        return sum(shares[size:])

    model = timed({"rate": rate, **UP}, {"when": "n > 0", "delay": service, **DOWN})
    return Problem(model, steady_state(f"n >= {size}"), solve)


def _units(count, life, mean_life, repair, mean_repair):
    """Independent units are down for their mean repair in each mean cycle, whatever the laws."""
    model = timed(
        {"for": f"i in 1..{count}", "when": "not down[i]", "delay": life, "set": {"down[i]": 1}},
        {"for": f"i in 1..{count}", "when": "down[i]", "delay": repair, "set": {"down[i]": 0}},
        state={f"down[i in 1..{count}]": 0},
    )
    return model, mean_repair / (mean_life + mean_repair)


_PAIR, _PAIR_DOWN = _units(2, "weibull(1.5, 1e6)", 1e6 * math.gamma(1 + 1 / 1.5), 4, 4)
_FIVE, _FIVE_DOWN = _units(5, "gamma(2, 400)", 800, "lognormal(0, 0.5)", math.exp(0.125))
_STANDBY = timed({"when": "n < 2", "rate": 1e-5, **UP}, {"when": "n == 1", "delay": 3, **DOWN})

TIMERS = {
    "regular arrivals": _renewal_queue(2, lambda s: math.exp(-2 * s), 2, 14),
    "Erlang arrivals": _renewal_queue("gamma(3, 0.5)", lambda s: (1 + 0.5 * s) ** -3, 1.5, 25),
    "uniform service": _general_service("uniform(0, 2)", stats.uniform(0, 2), 0.5, 18),
    "Weibull service": _general_service("weibull(1.5, 1)", stats.weibull_min(1.5), 0.6, 28),
    "two very reliable units": Problem(_PAIR, steady_state("all(down)"), lambda: _PAIR_DOWN**2),
    "three of five": Problem(_FIVE, steady_state("sum(down) >= 3"), lambda: stats.binom.sf(2, 5, _FIVE_DOWN)),
    "outages of two units": Problem(
        _PAIR, ask("frequency", event="all(down)"), lambda: 2 * _PAIR_DOWN**2 / 4
    ),
    "time to lose a standby": Problem(
        _STANDBY, ask("mean_time", event="n == 2"), lambda: 1e5 + 1e5 / -math.expm1(-3e-5)
    ),
    "an early end": Problem(
        timed({"when": "n == 0", "delay": "lognormal(3, 0.4)", **UP}),
        hitting("n == 1", within=2),
        lambda: stats.lognorm.cdf(2, 0.4, scale=math.exp(3)),
    ),
    "a late end": Problem(
        timed({"when": "n == 0", "delay": "weibull(2, 1)", **UP}),
        at_time("n == 0", 4.5),
        lambda: math.exp(-(4.5**2)),
    ),
    "many renewals": Problem(
        timed({"delay": "gamma(2, 1)", **UP}), at_time("n >= 12", 6), lambda: special.gammainc(24, 6)
    ),
    "a delay fixed when it began": Problem(
        timed(
            {"when": "n == 0", "delay": "1 + m", **UP},
            {"rate": 1, "change": {"m": 1}},
            state={"n": 0, "m": 0},
        ),
        hitting("m >= 10", before="n == 1"),
        lambda: stats.poisson.sf(9, 1),
    ),
    "a counted delay": Problem(
        timed({"when": "n == 0", "delay": "poisson(3)", **UP}),
        at_time("n == 0", 20.5),
        lambda: stats.poisson.sf(20, 3),
    ),
    "a watchdog that is reset": Problem(
        timed(
            {"rate": 2, "set": {"kicked": 1}},
            {"when": "kicked", "delay": 0, "set": {"kicked": 0}},
            {"when": "not kicked", "delay": 9, **UP},
            state={"n": 0, "kicked": 0},
        ),
        ask("mean_time", event="n == 1"),
        lambda: math.expm1(18) / 2,
    ),
    "a state that lasts no time": Problem(
        timed({"rate": 1, **UP}, {"when": "n == 15", "delay": 0, "set": {"n": 0}}),
        hitting("n == 15", within=2),
        lambda: stats.poisson.sf(14, 2),
    ),
}


def _below_a_line(rate, start, slope, within):
    """The chance that a Poisson count gets above start + slope × t: it is checked just as each step up begins."""
    law, hit, time = np.eye(200)[0], 0.0, 0.0
    for most in range(start, start + math.ceil(slope * within)):
        end = min((most + 1 - start) / slope, within)
        law, time = np.convolve(law, stats.poisson.pmf(np.arange(200), rate * (end - time)))[:200], end
        hit += law[most + 1 :].sum()
        law[most + 1 :] = 0
    return hit


def _seasonal_outbreak():
    """A linear birth and death process is geometric, if it has survived (Kendall)."""

    def decay(time):
        return 0.4 * time + 0.3 * math.sin(time / 4) * 4

    births = integrate.quad(lambda s: (0.6 - 0.3 * math.cos(s / 4)) * math.exp(decay(s) - decay(14)), 0, 14)[
        0
    ]
    return math.exp(-decay(14)) / (1 + births) * (births / (1 + births)) ** 39


CLOCKS = {
    "a seasonal outbreak": Problem(
        timed({"rate": "(0.6 - 0.3*cos(t/4))*n", **UP}, {"rate": "n", **DOWN}, state={"n": 1}),
        at_time("n >= 40", 14),
        _seasonal_outbreak,
    ),
    "a narrow pulse": Problem(
        timed({"rate": "0.1 + 1e6*(t >= 5 and t < 5.000002)", **UP}),
        at_time("n >= 18", 10),
        lambda: stats.poisson.sf(17, 3),
    ),
    "a smooth pulse": Problem(
        timed({"rate": "200*exp(-((t - 3)/0.01)^2)", **UP}),
        hitting("n >= 20", within=9),
        lambda: stats.poisson.sf(19, 2 * math.sqrt(math.pi)),
    ),
    "office hours": Problem(
        timed({"rate": 0.25, "when": "t % 24 < 8", **UP}),
        at_time("n >= 25", 72),
        lambda: stats.poisson.sf(24, 6),
    ),
    "rates by the hour": Problem(
        timed({"rate": "w[floor(t) + 1]", **UP}, parameters={"w": [1, 0, 2.5, 0.5, 9]}),
        at_time("n >= 20", 4),
        lambda: stats.poisson.sf(19, 4),
    ),
    "a rate that fades for good": Problem(
        timed({"rate": "3*exp(-t)", **UP}), hitting("n >= 17"), lambda: stats.poisson.sf(16, 3)
    ),
    "a growing hazard": Problem(
        timed({"rate": "2*t*(n == 0)", **UP}),
        ask("mean_time", event="n == 1"),
        lambda: math.sqrt(math.pi) / 2,
    ),
    "a moving threshold": Problem(
        timed({"rate": 1, **UP}), hitting("n > 10 + 2*t", within=6), lambda: _below_a_line(1, 10, 2, 6)
    ),
    "an event between two jumps": Problem(
        timed({"rate": 4, **UP}),
        hitting("n == 0 and t > 5 and t < 5.001", before="n > 0"),
        lambda: math.exp(-20),
    ),
    "an end between two jumps": Problem(
        timed({"rate": 1, **UP}),
        hitting("n >= 14", before="t > 2 and n < 99"),
        lambda: stats.poisson.sf(13, 2),
    ),
    "a dose at the deadline": Problem(
        timed(
            {"rate": 1, **UP},
            {"at": "0.1*3", "change": {"n": 5}},
            {"at": 0.1, "when": "n > 99", "set": {"n": 0}},
        ),
        at_time("n >= 12", 0.3),
        lambda: stats.poisson.sf(6, 0.3),
    ),
}

JUMP_NOISE = {
    "compound claims": Problem(
        timed({"rate": 1, "change": {"n": "claim"}}, noise={"claim": "exponential(1)"}),
        at_time("n > 40", 5),
        lambda: sum(stats.poisson.pmf(k, 5) * special.gammaincc(k, 40) for k in range(1, 99)),
    ),
    "one huge claim": Problem(
        timed({"rate": 2, "set": {"n": "max(n, claim)"}}, noise={"claim": "pareto(2, 1)"}),
        at_time("n > 1e5", 5),
        lambda: 1e-9,
    ),
    "a fresh level": Problem(
        timed({"rate": "1 + (n > 0)", "set": {"n": "z"}}, noise={"z": "normal(0, 1)"}),
        steady_state("n > 6"),
        lambda: exact.normal_tail(6) / 2 / 0.75,
    ),
}

STARTS = {
    "sde": Problem(
        sde("-x", step=0.01, start="normal(0, 4)"),
        at_time("x > 9", 1),
        lambda: exact.normal_tail(9, math.sqrt(16 * 0.99**200 + (1 - 0.99**200) / 1.99)),
    ),
    "sde over a long path": Problem(
        sde("0", 0.01, step=0.001, start="exponential(1)"),
        at_time("x > 18", 3),
        lambda: math.exp(-18 + 1.5e-4),
    ),
    "chain in the event at once": Problem(
        chain("0.5*x", "gumbel(0, 1)"), hitting("x > 20", within=5), lambda: -math.expm1(-math.exp(-20))
    ),
    "chain with a fixed unknown": Problem(
        {
            "type": "chain",
            "state": {"p": "beta(2, 30)", "x": 0},
            "noise": {"b": "bernoulli(p)"},
            "update": {"x": "x + b"},
        },
        at_time("x >= 17", 25),
        lambda: stats.betabinom.sf(16, 25, 2, 30),
    ),
    "jump": Problem(
        timed({"rate": "n", **DOWN}, state={"n": "poisson(10)"}),
        at_time("n >= 22", 1),
        lambda: stats.poisson.sf(21, 10 / math.e),
    ),
    "mean time": Problem(
        timed({"rate": "n > 0", **DOWN}, state={"n": "binomial(20, 0.3)"}),
        ask("mean_time", event="n == 0"),
        lambda: 6.0,
    ),
    "steady state": Problem(
        chain("0.8*x + z", "uniform(-50, 50)", z="normal(0, 1)"),
        steady_state("x > 9"),
        lambda: exact.normal_tail(9, 5 / 3),
    ),
}

STATIC = {
    "mixed counts": static(
        "k >= 60", lambda: stats.nbinom.sf(59, 3, 1 / 3), rate="gamma(3, 2)", k="poisson(rate)"
    ),
    "defaults": static(
        "k >= 150", lambda: stats.betabinom.sf(149, 400, 2, 60), p="beta(2, 60)", k="binomial(400, p)"
    ),
    "a rare category": static(
        "c == 2 and x > 5",
        lambda: 1e-9 * stats.chi2.sf(5, 3),
        c="categorical(0.5, 1e-9, 0.5 - 1e-9)",
        x="chi_square(3)",
    ),
    "a long run of failures": static("k > 200", lambda: 0.9**201, k="geometric(0.1)"),
    "five hundred inputs": static(
        "sum(z) > 6*sqrt(500)", lambda: exact.normal_tail(6), **{"z[i in 1..500]": "normal(0, 1)"}
    ),
    "a design load": Problem(
        {"type": "static", "inputs": {"load": "gumbel(100, 10)"}},
        quantile("probability", "load", above=1e-8),
        lambda: stats.gumbel_r.isf(1e-8, 100, 10),
    ),
    "a loss given default": Problem(
        {"type": "static", "inputs": {"loss": "lognormal(0, 1)"}},
        ask("probability", value="loss", event="loss > 300", conditional=True),
        lambda: (
            integrate.quad(lambda z: math.exp(z) * stats.norm.pdf(z), math.log(300), 20, epsabs=0)[0]
            / exact.normal_tail(math.log(300))
        ),
    ),
}

MODELS = {"timer": TIMERS, "clock": CLOCKS, "noise": JUMP_NOISE, "start": STARTS, "static": STATIC}
