"""The sentence of a result, and each way's share."""

import pytest
from scipy import stats

from rms_engine.expressions.writing import written
from rms_engine.spec import parse_job
from tests.engine import exact
from tests.engine.hard_problems import static
from tests.engine.problems import AR1_SD, PROBLEMS, Problem, ar1_tail, at_time, chain, steady_state
from tests.engine.running import STANDARD_ERRORS, assert_accurate


def assert_shares(result, expected):
    ways = {way["way"]: way for way in result["ways"]}
    assert list(ways) == list(expected)
    for name, share in expected.items():
        assert ways[name]["standard_error"] < 0.04
        assert abs(ways[name]["share"] - share) < STANDARD_ERRORS * ways[name]["standard_error"]
        assert f"by {name} ({ways[name]['share']:.0%})" in result["explanation"]


def test_each_part_of_an_or_gets_its_share():
    problem = PROBLEMS["chain_two_sided"]
    upper = exact.normal_tail(7, AR1_SD) / problem.truth
    result = assert_accurate(problem.job(0.02), problem.truth).result
    assert_shares(result, {"x >= 7": upper, "x <= -7.3": 1 - upper})


def test_ways_that_the_event_does_not_name_are_told_by_their_draws():
    wind, ice = exact.normal_tail(6), stats.expon.sf(22)
    problem = static(
        "max(wind - 6, ice - 22)", "x > 0", lambda: wind + ice, wind="normal(0, 1)", ice="exponential(1)"
    )
    result = assert_accurate(problem.job(), problem.truth).result
    assert_shares(result, {"high wind": wind / (wind + ice), "high ice": ice / (wind + ice)})


def test_one_way_in_is_told_with_the_winner():
    problem = PROBLEMS["queue_steady"]
    result = assert_accurate(problem.job(), problem.truth).result
    assert result["ways"] == []
    assert result["explanation"].startswith(
        'The event is reached by a run of ordinary steps; the sampler "graph'
    )


def test_a_leap_is_told_from_a_climb():
    problem = Problem(chain("x + z", z="pareto(0.7)"), at_time("x > 1e24", 200), lambda: 200 * 1e24**-0.7)
    assert "after a far draw" in assert_accurate(problem.job(), problem.truth).result["explanation"]


def test_a_named_method_is_told():
    problem = ar1_tail(3)
    result = assert_accurate(problem.job(type="monte_carlo"), problem.truth).result
    assert result["explanation"].endswith("measured by plain simulation, as asked.")


@pytest.mark.parametrize(
    "text",
    ["x - (x - 1) > 2*(x + 1)", "not (x > 1 or x < -1) and x != 0", "(-x)^2 >= -x^2", "max(x, 1)/(2*x) < t"],
)
def test_an_event_is_written_as_it_was_read(text):
    query = at_time(text, 1) if "t" in text.split() else steady_state(text)
    assert written(parse_job({"model": chain("z", z="normal(0, 1)"), "query": query}).query.event) == text
