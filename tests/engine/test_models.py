"""Timers, clocks, noise in jumps, random starts and static models: their answers, and the ways that they fail."""

import numpy as np
import pytest
from scipy import stats

from rms_engine import EstimationError
from rms_engine.native import rows
from tests.engine.model_problems import DOWN, MODELS, UP, timed
from tests.engine.problems import at_time, chain, hitting, queue_chain, steady_state
from tests.engine.question_problems import ask
from tests.engine.running import assert_accurate, run
from tests.jobs import numbers
from tests.native.compiled import Crowd, simulator_of

SLOW = (
    "Erlang arrivals",
    "three of five",
    "a narrow pulse",
    "a rate that fades for good",
    "a fresh level",
    "sde over a long path",
    "chain with a fixed unknown",
    "five hundred inputs",
)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind, problems in MODELS.items() for name in problems if name not in SLOW],
)
def test_it_is_answered_with_no_hint(kind, name):
    problem = MODELS[kind][name]
    assert_accurate(problem.job(), problem.truth)


def ends_of(model, time, count=20_000):
    crowd = Crowd(simulator_of(model, at_time("n > 1e9", time)), count)
    while (crowd[rows.STATUS] == rows.ALIVE).any():
        crowd.step(50)
    assert (crowd[rows.STATUS] == rows.ENDED).all()
    return crowd.states[list(crowd.simulator.job.model.state).index("n")]


@pytest.mark.parametrize("seed", range(4))
def test_an_exponential_delay_agrees_with_the_equal_rate(seed):
    """The last two laws are exponential too, and go through a timer's hazard."""
    arrival, service, size = np.random.default_rng(seed).uniform([0.2, 1, 8], [0.6, 2, 16]).round(2).tolist()

    def job(timing):
        model = timed({"rate": arrival, **UP}, {"when": "n > 0", **timing, **DOWN})
        return {
            "model": model,
            "query": hitting(f"n >= {size}", within=20),
            "stop": {"relative_error": 0.05},
            "seed": seed,
        }

    assert numbers(run(job({"delay": f"exponential({service})"})).result) == numbers(
        run(job({"rate": service})).result
    )
    law = ("weibull(1, {})", "gamma(1, {})")[seed % 2].format(1 / service)
    assert_accurate(
        job({"delay": law}), queue_chain(0, arrival, service).hitting(lambda n: n >= size, within=20)
    )


@pytest.mark.parametrize(("first", "second", "last"), [(0.3, 0.1, 2), (0.1, 0.3, 2)])
def test_of_timers_due_together_the_first_listed_fires_first(first, second, last):
    """Three delays of 0.1 are not 0.3 in floats."""
    model = timed({"delay": first, "set": {"n": 1}}, {"delay": second, "set": {"n": 2}})
    assert set(ends_of(model, 0.9, 8)) == {last}


def test_a_timer_is_dropped_when_it_is_disabled():
    model = timed(
        {"when": "on", "delay": 2, **UP},
        {"at": 1.5, "set": {"on": 0}},
        {"at": 1.6, "set": {"on": 1}},
        state={"n": 0, "on": 1},
    )
    assert [ends_of(model, time, 8)[0] for time in (3.5, 3.6, 5.6)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("1 + sin(3*t)", 4 + (1 - np.cos(12)) / 3),
        ("5e8*(abs(t - 2) < 1e-9)", 1),
        ("max(0, 2 - t)^2 + floor(t)", 8 / 3 + 6),
        ("if(t % 1 < 0.25, 8, 0)/(1 + 0*t)", 8),
        ("sqrt(t) + log1p(t)", 16 / 3 + 5 * np.log(5) - 4),
    ],
)
def test_counts_at_a_rate_that_depends_on_time_are_poisson(rate, mean):
    counts = ends_of(timed({"rate": rate, **UP}), 4)
    assert abs(counts.mean() - mean) < 4.5 * np.sqrt(mean / len(counts))
    assert (
        stats.binomtest(int((counts > mean).sum()), len(counts), stats.poisson.sf(mean, mean)).pvalue > 1e-5
    )


def test_copies_of_a_walker_do_not_share_a_timer():
    model = timed({"when": "n == 0", "delay": "weibull(2, 1)", **UP})
    crowd = Crowd(simulator_of(model, hitting("n == 1")), 5000)
    crowd.states[1] = 1.5  # its age
    remaining = crowd.step()[rows.CLOCK]
    assert stats.kstest(remaining, lambda x: 1 - np.exp(1.5**2 - (1.5 + x) ** 2)).pvalue > 1e-5


FOR_EVER = timed({"when": "n == 0", "delay": 0, **UP}, {"when": "n == 1", "delay": 0, **DOWN})
LISTED = {"parameters": {"w": [1, 2, 3]}}


@pytest.mark.parametrize(
    ("model", "query", "code", "said"),
    [
        (FOR_EVER, at_time("n > 0", 1), "no_time_passes", "in no time"),
        (FOR_EVER, steady_state("n > 0"), "no_time_passes", "in no time"),
        (
            timed({"delay": "2.5 - n", **UP}),
            at_time("n > 9", 50),
            "negative_delay",
            r"transitions\[0\].*n = 3",
        ),
        (timed({"delay": "normal(1, 1)", **UP}), at_time("n > 9", 5), "negative_delay", "lognormal"),
        (timed({"delay": "gamma(2 - n, 1)", **UP}), at_time("n > 9", 50), "bad_noise", r"\[0\].delay: gamma"),
        (timed({"rate": "1/sqrt(t)", **UP}), at_time("n > 9", 1), "unbounded_rate", "near t = 0,"),
        (timed({"rate": "1/(2 - t)^1.2", **UP}), at_time("n > 1e12", 3), "unbounded_rate", "near t = 2,"),
        (timed({"rate": "sin(t)", **UP}), at_time("n > 9", 6), "negative_rate", "cannot be negative"),
        (
            timed({"rate": "w[n + 1]", **UP}, **LISTED),
            at_time("n > 9", 9),
            "index_out_of_range",
            "1 to 3 at n = 3",
        ),
        (chain("w[k]", k="poisson(2)") | LISTED, at_time("x > 2", 2), "index_out_of_range", "parameters.w"),
        (chain("k", k="poisson(2)") | LISTED, at_time("w[x] > 2", 1), "index_out_of_range", "parameters.w"),
        (
            chain("z", z="normal()"),
            ask("at_time", time=1, value="log(x)"),
            "not_finite",
            "query.value is nan",
        ),
        (
            chain("z", 1, z="normal()"),
            ask("steady_state", value="sqrt(x)"),
            "not_finite",
            "query.value is nan",
        ),
        (
            {"type": "static", "inputs": {"s": "normal(1, 1)", "x": "normal(0, s)"}},
            ask("probability", event="x > 9"),
            "bad_noise",
            "model.inputs.x: normal needs an sd",
        ),
    ],
)
def test_a_fault_fails_the_job_with_its_cause(model, query, code, said):
    with pytest.raises(EstimationError, match=said) as failure:
        run({"model": model, "query": query, "stop": {"max_steps": 2e7}, "seed": 1})
    assert failure.value.code == code


@pytest.mark.parametrize("rate", ["if(n < 3, w[n + 1], 0)", "(n < 3)*w[n + 1]", "w[min(n + 1, 3)]*(n < 3)"])
def test_a_guarded_lookup_is_no_fault(rate):
    assert set(ends_of(timed({"rate": rate, **UP}, **LISTED), 99, 64)) == {3}
