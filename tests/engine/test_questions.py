"""Means, quantiles, mean times, frequencies and integrals, and the curves that come with an answer."""

import math

import numpy as np
import pytest
from scipy import stats

from rms_engine import EstimationError, plan
from rms_engine.spec import parse_job
from tests.engine import exact
from tests.engine.problems import (
    Problem,
    at_time,
    chain,
    hitting,
    jump,
    queue_chain,
    queue_model,
    steady_state,
)
from tests.engine.question_problems import (
    AR1,
    COUNTER,
    MEANS,
    OU,
    QUESTIONS,
    QUEUE,
    TIMES,
    WALK,
    ask,
    ou_chain,
    quantile,
)
from tests.engine.running import STANDARD_ERRORS, assert_accurate, assert_agrees, finish, run, warning_codes

QUANTITIES = {"quantile": "level", "mean time": "time", "frequency": "frequency", "ever": "probability"}
SLOW = ("steady exponential", "chain deficit at ruin")


def job_of(model, query, **stop):
    return {"model": model, "query": query, "stop": stop, "seed": 1}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind, problems in QUESTIONS.items() for name in problems if name not in SLOW],
)
def test_it_is_answered_with_no_hint(kind, name):
    problem = QUESTIONS[kind][name]
    assert assert_accurate(problem.job(), problem.truth).result["quantity"] == QUANTITIES.get(kind, "mean")


class Autoregression:
    state, parameters = {"x": 0.0}, {}

    def step(self, states, parameters, rng):
        return 0.8 * states + rng.normal(size=states.shape)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("mean", "chain excess, given the event"),
        ("quantile", "chain near one"),
        ("mean time", "chain not rare"),
        ("frequency", "chain"),
        ("accumulated", "chain until a rare end"),
    ],
)
def test_a_plugin_is_asked_the_same(kind, name):
    problem = QUESTIONS[kind][name]
    assert problem.model == AR1
    assert_accurate(
        problem.job() | {"model": {"type": "plugin", "name": "ar"}}, problem.truth, Autoregression()
    )


def test_a_plugin_with_a_random_start():
    document = job_of(
        {"type": "plugin", "name": "ar", "state": {"x": "normal(0, 5)"}},
        at_time("x > 15", 2),
        relative_error=0.05,
    )
    assert_accurate(document, exact.normal_tail(15, math.sqrt(25 * 0.8**4 + 1.64)), Autoregression())


@pytest.mark.parametrize(
    "method",
    [{"type": "monte_carlo"}, {"scheme": "fixed_splitting"}, {"scheme": "restart"}, {"importance": "x"}],
    ids=str,
)
def test_a_mean_by_a_method_of_the_users(method):
    problem = Problem(AR1, ask("steady_state", value="-x", event="x > 4"), lambda: -stats.norm.pdf(2.4) / 0.6)
    assert_accurate(problem.job(**method), problem.truth)


def test_a_conditional_mean_gains_from_the_covariance_of_its_two_parts():
    """Apart, each part has an error of some per cent."""
    turn = run(MEANS["sde shortfall"].job())
    assert turn.result["relative_error"] < turn.diagnostics["levels"][-1]["relative_error"] / 10


@pytest.mark.parametrize(
    ("model", "event", "said"),
    [
        (jump({"n": 1}, ("birth", "n", {"n": 1}), ("death", "2*n", {"n": -1})), "n >= 5", "is infinite"),
        (
            jump({"n": 0}, ("on", "n == 0", {"n": 1}), ("astray", "1e-12*(n == 0)", {"n": -1})),
            "n == 1",
            "is infinite",
        ),
        (chain("born", 1, born="poisson(0.9*x)"), "x >= 4", "is infinite"),
        (chain("0.5*x + u", u="uniform(0, 1)"), "x > 3", "is infinite: no path gets there"),
        (WALK, "x > 1", "looks infinite"),
        (chain("x + z", z="normal(-0.2, 1)"), "x > 2", "looks infinite"),
    ],
    ids=["dies out", "one path in 1e12 strays", "chain dies out", "out of reach", "no drift", "drifts away"],
)
def test_an_infinite_mean_time_is_never_a_number(model, event, said):
    with pytest.raises(EstimationError, match=said) as failure:
        run(job_of(model, ask("mean_time", event=event), max_steps=2e8))
    assert failure.value.code == "infinite_mean_time"


def test_paths_that_drift_off_for_ever_are_said_to():
    result = run(job_of(chain("x + 2 - claim", 20, claim="exponential(1)"), hitting("x < 0"))).result
    assert (result["verdict"], "walkers_never_ended" in warning_codes(result)) == ("doubtful", True)


def test_an_integral_that_goes_on_in_a_state_that_is_never_left():
    model = jump({"n": 1}, ("up", "n == 1", {"n": 1}), ("down", "n == 1", {"n": -1}))
    with pytest.raises(EstimationError, match="mean is infinite"):
        run(job_of(model, ask("accumulated", value="n", until="n == 0")))
    assert_accurate(
        job_of(model, ask("accumulated", value="n == 1", until="n == 0"), relative_error=0.05), 0.5
    )


@pytest.mark.parametrize(
    "query", [ask("at_time", time=3, value="x"), ask("steady_state", value="max(x - 100, 0)")], ids=str
)
def test_a_variance_that_looks_infinite_is_said_to(query):
    result = run(job_of(chain("z", z="pareto(1.5, 1)"), query, max_steps=1e8)).result
    assert (result["verdict"], "infinite_variance" in warning_codes(result)) == ("doubtful", True)


def test_a_mean_that_looks_infinite_is_never_a_number():
    with pytest.raises(EstimationError, match="mean looks infinite"):
        run(job_of(chain("z", z="pareto(0.9, 1)"), ask("at_time", time=1, value="x")))


def test_a_mean_from_sets_of_very_different_rarity_is_doubted():
    model = {
        "type": "static",
        "inputs": {"x": "normal(0, 1)", "y": "normal(0, 1)"},
    }
    result = run(job_of(model, ask("probability", value="(x > 4) + 1e9*(y > 7.3)"))).result
    assert "several_rare_sets" in warning_codes(result)


def test_a_mean_whose_large_values_plain_paths_never_see_is_doubted():
    document = QUESTIONS["steep mean"]["hidden penalty"].job(stop={"max_steps": 1e8}, type="monte_carlo")
    assert "large_values_unseen" in warning_codes(run(document).result)


def test_a_mean_of_zero_needs_an_absolute_error():
    model, query = chain("z", z="normal(0, 1)"), ask("steady_state", value="x")
    assert "mean_near_zero" in warning_codes(run(job_of(model, query)).result)
    result = run(job_of(model, query, absolute_error=0.002)).result
    low, high = result["interval"]
    assert result["verdict"] == "trusted"
    assert abs(result["estimate"]) < STANDARD_ERRORS * 0.002
    assert 0.001 < high - low < 4.5 * 0.002


def test_a_level_of_zero_is_an_answer():
    result = run(job_of(queue_model(0, 0.1, 1), quantile("steady_state", "n", above=0.3))).result
    assert (result["estimate"], result["interval"], result["verdict"]) == (0, [0, 0], "trusted")


def test_a_level_at_a_bound_that_nothing_proves_is_doubted():
    model = {"type": "plugin", "name": "capped"}

    class Capped(Autoregression):
        def step(self, states, parameters, rng):
            return np.minimum(super().step(states, parameters, rng), 3.0)

    result = run(
        job_of(model, quantile("at_time", "floor(x)", above=1e-6, time=5), max_steps=3e7), Capped()
    ).result
    assert (result["estimate"], warning_codes(result)) == (3, {"level_at_the_edge"})


def test_a_quantile_that_the_steps_do_not_reach():
    result = run(
        job_of(OU, quantile("steady_state", above=1e-200), max_steps=1e6)
        | {"method": {"type": "monte_carlo"}}
    ).result
    assert (result["verdict"], result["interval"]) == ("bound_only", [-1e308, 1e308])
    assert "level_not_found" in warning_codes(result)


@pytest.mark.parametrize(
    "problem", [TIMES["sde rare"], QUESTIONS["quantile"]["sde level"]], ids=["mean time", "level"]
)
def test_refining_goes_on_from_the_work_done(problem):
    first = run(problem.job(0.1))
    job = parse_job(problem.job(0.005))
    refined = finish(job, plan.refine(job, first.state)).result
    assert refined["relative_error"] < first.result["relative_error"] / 2
    assert refined["method"]["replicas"] > first.result["method"]["replicas"]
    assert_agrees(refined["estimate"], refined["relative_error"], problem.truth)


def assert_curve(points, key, chance_at, fewest):
    assert len(points) >= fewest
    for point in points:
        error = STANDARD_ERRORS * point["relative_error"] + 1e-6
        assert abs(math.log(point["estimate"] / chance_at(point[key]))) <= error, point


@pytest.mark.parametrize(
    ("model", "query", "method", "chance_at", "fewest"),
    [
        (WALK, at_time("x > 18", 9), {}, lambda u: exact.normal_tail(u, 3), 3),
        (WALK, at_time("x < -12", 9), {"type": "subset_simulation"}, lambda u: exact.normal_tail(-u, 3), 20),
        (COUNTER, at_time("n >= 25", 3), {}, lambda u: stats.poisson.sf(u - 1, 6), 2),
        (queue_model(1), hitting("n >= 30", before="n == 0"), {}, lambda u: 0.5 / (1.5**u - 1), 25),
        (
            queue_model(1),
            hitting("n >= 20", before="n == 0"),
            {"scheme": "fixed_effort"},
            lambda u: 0.5 / (1.5**u - 1),
            15,
        ),
        (
            chain("z", z="exponential(1)"),
            hitting("x > 20", within=50),
            {},
            lambda u: 1 - stats.expon.cdf(u) ** 50,
            3,
        ),
        (AR1, steady_state("x > 9"), {}, lambda u: exact.normal_tail(u, 5 / 3), 25),
    ],
)
def test_the_tail_curve(model, query, method, chance_at, fewest):
    turn = run(job_of(model, query, relative_error=0.03) | {"method": method})
    assert turn.diagnostics["tail"][-1]["estimate"] == turn.result["estimate"]
    assert_curve(turn.diagnostics["tail"], "threshold", chance_at, fewest)


@pytest.mark.parametrize(
    ("model", "event", "within", "method", "solved"),
    [
        (QUEUE, "n >= 18", 40, {}, lambda: (queue_chain(0), lambda n: n >= 18)),
        (OU, "x > 3", 5, {}, lambda: (ou_chain(3), lambda x: x > 3)),
        (OU, "x > 2.5", 2, {"type": "subset_simulation"}, lambda: (ou_chain(2.5), lambda x: x > 2.5)),
    ],
)
def test_the_curve_by_time(model, event, within, method, solved):
    turn, (finite, holds) = run(job_of(model, hitting(event, within=within)) | {"method": method}), solved()
    points = turn.diagnostics["by_time"]
    assert (points[-1]["time"], points[-1]["estimate"]) == pytest.approx((within, turn.result["estimate"]))
    assert_curve(points, "time", lambda time: finite.hitting(holds, within=time), 8)
