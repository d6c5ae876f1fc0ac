"""Subset simulation as a method that a user names."""

import math

import pytest
from scipy import stats

from rms_engine import JobError
from rms_engine.spec import parse_job
from tests.engine.hard_problems import MANY_DRAWS
from tests.engine.problems import PROBLEMS, Problem, at_time, chain, sde
from tests.engine.running import assert_accurate

SUBSETS = {"type": "subset_simulation"}
GAMMA_SUM = Problem(chain("x + g", g="gamma(2.5, 1)"), at_time("x > 32", 4), lambda: stats.gamma.sf(32, 10))


@pytest.mark.parametrize(
    "problem",
    [MANY_DRAWS["series_system"], GAMMA_SUM, PROBLEMS["sde_within"]],
    ids=["static", "gamma", "hitting"],
)
def test_it_is_right_and_reports_its_levels(problem):
    turn = assert_accurate(problem.job(**SUBSETS), problem.truth)
    method, levels = turn.result["method"], turn.diagnostics["levels"]
    assert method["type"] == "subset_simulation"
    assert [line["level"] for line in levels] == [*method["levels"], None]
    assert all(0.1 < line["conditional_probability"] < 0.4 for line in levels[:-1])
    assert math.prod(line["conditional_probability"] for line in levels) == pytest.approx(
        turn.result["estimate"]
    )


@pytest.mark.parametrize(
    ("problem", "remedy"),
    [
        (PROBLEMS["sde_steady"], "query.within"),
        (PROBLEMS["jump_within"], "an sde or a chain"),
        (Problem(chain("x + k", k="poisson(2)"), at_time("x > 40", 5), None), "model.noise.k"),
        (Problem(chain("x + g", 1, g="gamma(x, 1)"), at_time("x > 400", 3), None), "constant shape"),
        (Problem(sde("-x"), at_time("x > 4", 30), None), "makes 3,000"),
    ],
)
def test_a_job_that_it_cannot_run_is_refused(problem, remedy):
    with pytest.raises(JobError, match=f"method.type.*{remedy}"):
        parse_job(problem.job(**SUBSETS))
