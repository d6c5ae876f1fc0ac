"""A job that cannot go on says where and what to change. One that never sees its event gives a bound."""

import numpy as np
import pytest

from rms_engine.errors import EstimationError
from tests.engine.problems import (
    Problem,
    ar1_tail,
    chain,
    hitting,
    jump,
    queue_overflow,
    sde,
    steady_state,
    tandem_overflow,
)
from tests.engine.running import run, warning_codes

BUDGET = {"max_steps": 2e6}


def job_of(model, query, **method):
    return Problem(model, query, float).job(stop=BUDGET, **method)


def failure_of(document, plugin=None):
    with pytest.raises(EstimationError) as raised:
        run(document, plugin)
    return raised.value


UNSTABLE = {**sde("-x"), "state": {"x": 0, "speed": 0}, "step": 0.3}
UNSTABLE |= {"drift": {"x": "-x", "speed": "-speed^3"}, "diffusion": {"x": 1, "speed": 4}}
OVERDRAWN = jump({"n": 0}, ("batch", 1, {"n": 3}), ("refill", "2 - n", {"n": 1}), ("use", "n", {"n": -1}))


@pytest.mark.parametrize(
    ("document", "code", "mentions"),
    [
        (job_of(UNSTABLE, steady_state("speed >= 50")), "not_finite", ["speed", "finite", "step"]),
        (
            job_of(chain("log(x + z)", 1, z="normal(0, 1)"), steady_state("x >= 5")),
            "not_finite",
            ["x", "nan"],
        ),
        (
            job_of(sde("0.1 - x", "sqrt(x)", start=0.1), steady_state("x >= 9")),
            "not_finite",
            ["sqrt(max(x, 0))"],
        ),
        (
            job_of(OVERDRAWN, steady_state("n >= 30")),
            "negative_rate",
            ["refill", "negative", "n = 3", "`when`"],
        ),
        (
            job_of(chain("z", 1, z="normal(0, x)"), steady_state("x >= 5")),
            "bad_noise",
            ["model.noise.z", "sd", "x = -"],
        ),
        (
            queue_overflow(9).job(type="importance_sampling", parameters={"mu": "2 - n"}),
            "bad_tilt",
            ["serve", "method.parameters", "n = 3"],
        ),
        (ar1_tail(7).job(recurrence="x <= -50"), "no_recurrence", ["method.recurrence", "leave it out"]),
        (
            tandem_overflow(30).job(scheme="subsolution", importance="2*log(4.5)*(q1 + q2)"),
            "population_grows",
            ["subsolution", "method.importance"],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_names_the_culprit_and_the_remedy(document, code, mentions):
    failure = failure_of(document)
    assert failure.code == code
    assert [word for word in mentions if word not in failure.message] == []


class BlackBox:
    def __init__(self, step):
        self.state = {"level": 0.0}
        self.step = lambda states, parameters, rng: step(states, rng)


def give_up(states, rng):
    raise RuntimeError("the solver diverged")


@pytest.mark.parametrize(
    ("step", "code", "mention"),
    [
        (give_up, "plugin_error", "the solver diverged"),
        (lambda states, rng: states[:1], "plugin_error", "shape"),
        (lambda states, rng: 0.5 * states + rng.normal(), "plugin_error", "same noise"),
        (lambda states, rng: states + np.nan, "not_finite", "level"),
    ],
)
def test_a_plugin_that_misbehaves_fails_its_job(step, code, mention):
    failure = failure_of(job_of({"type": "plugin", "name": "box"}, steady_state("level > 1")), BlackBox(step))
    assert failure.code == code
    assert mention in failure.message


@pytest.mark.parametrize(
    "document",
    [
        job_of(chain("0.5*x + u", u="uniform(-1, 1)"), steady_state("x >= 3")),
        job_of(chain("x + u", u="uniform(0, 1)"), hitting("x >= 11", within=10)),
        job_of(jump({"n": 0}, ("in", "n < 5", {"n": 1}), ("out", "2*n", {"n": -1})), steady_state("n >= 6")),
    ],
    ids=["steady_state", "deadline", "jump"],
)
def test_an_unreachable_event_gives_a_bound(document):
    result = run(document).result
    assert (result["verdict"], result["estimate"], result["relative_error"]) == ("bound_only", 0, None)
    assert result["interval"][0] == 0 < result["interval"][1] < 0.01
    assert "event_never_reached" in warning_codes(result)


@pytest.mark.parametrize("problem", [ar1_tail(11), queue_overflow(60)], ids=["steady_state", "hitting"])
def test_a_bound_claims_no_more_than_its_steps_can_show(problem):
    result = run(problem.job(stop=BUDGET, type="monte_carlo")).result
    assert result["verdict"] == "bound_only"
    assert 3 / result["cost"]["steps"] < result["interval"][1] < 1e-3
    assert "assumes" in result["warnings"][-1]["message"]


def test_an_equality_that_is_never_met_is_pointed_out():
    result = run(job_of(chain("0.5*x + z", z="normal(0, 1)"), steady_state("x == 3"))).result
    assert "use >= or <=" in result["warnings"][-1]["message"]


def test_a_budget_too_small_to_settle_in_does_not_blame_the_model():
    (doubt, *_) = run(ar1_tail(7).job(stop={"max_steps": 50})).result["warnings"]
    assert "ran out before the model could settle" in doubt["message"]
