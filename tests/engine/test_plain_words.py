"""Slips that only a run can show."""

import math
import re

import pytest

import rms_engine
from tests.jobs import CHAIN, changed, is_near

POOL = {"type": "jump", "state": {"A": 5, "B": 3}}
THERE, BACK = {"A": -1, "B": 1}, {"A": 1, "B": -1}


def estimate(model, query, **more):
    return rms_engine.estimate({"model": model, "query": query, "seed": 1, **more}, workers=1)


def said(result):
    return " ".join(warning["message"] for warning in result.warnings)


def test_a_net_rate_is_to_be_split_and_the_advice_gives_the_model_that_was_meant():
    query = {"type": "steady_state", "event": "B > 5"}
    with pytest.raises(rms_engine.EstimationError, match="write two transitions") as failure:
        estimate(POOL | {"transitions": [{"rate": "A - 2*B", "change": THERE}]}, query)
    assert "max(0" not in failure.value.message
    transitions = [{"rate": "A", "change": THERE}, {"rate": "2*B", "change": BACK}]
    binomial_tail = sum(math.comb(8, k) * 2 ** (8 - k) for k in (6, 7, 8)) / 3**8
    assert is_near(estimate(POOL | {"transitions": transitions}, query), binomial_tail)


def test_an_event_with_no_comparison_says_how_it_was_read():
    transitions = [{"rate": 1, "change": {"I": 1}}, {"rate": "I", "change": {"I": -1}}]
    model = {"type": "jump", "state": {"I": 0}, "transitions": transitions}
    result = estimate(model, {"type": "steady_state", "event": "I"})
    assert "'I != 0'" in said(result)
    assert "query.value" in said(result)
    assert is_near(result, 1 - math.exp(-1))


@pytest.mark.parametrize(
    "drift", [{"x": "-x", "y": 0}, {"x": "y", "y": "-x - 0.01*y^3"}], ids=["rests", "swings"]
)
def test_a_model_with_no_randomness_is_called_so_and_not_told_to_run_longer(drift):
    model = {"type": "sde", "state": {"x": 1, "y": 0}, "drift": drift, "step": 0.01}
    result = estimate(model, {"type": "hitting", "event": "x > 3", "within": 10})
    assert result.warnings[0]["code"] == "no_randomness"
    assert not re.search("[Aa]llow more|1e-13|1e\\+300", said(result))
    assert result.stopped_by == "replicas"


@pytest.mark.parametrize("steps", [1e3, 1e6])
def test_a_job_with_no_hit_speaks_plainly_and_shows_ordinary_paths(steps):
    job = changed(CHAIN, {"query.event": "x >= 40", "method.type": "monte_carlo", "stop.max_steps": steps})
    result = rms_engine.estimate(job, workers=1)
    assert result.verdict == "bound_only"
    assert not re.search(r"1\.0e\+00|1e-0\b", repr(result))
    assert len(result.diagnostics["preview"]["paths"]) == 5
