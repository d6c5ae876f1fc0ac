import json
import math

import pytest
from scipy.stats import binom, norm

import rms_engine
from rms_engine.examples import examples
from tests.jobs import CHAIN, FAILING, QUEUE, SDE, changed

STATIC = {
    "model": {"type": "static", "inputs": {"a": "normal(3, 2)"}},
    "query": {"type": "probability", "event": "a <= -7"},
    "seed": 1,
}


def assert_quantiles(found, law, count):
    """`count` independent values stand behind each."""
    for key, share in (("low", 0.025), ("median", 0.5), ("high", 0.975)):
        assert abs(law.cdf(found[key]) - share) < 4 * math.sqrt(share * (1 - share) / count), key


def test_a_steady_state_has_its_exact_range_and_the_event_its_distance():
    found, spread = rms_engine.preview(CHAIN), 1 / math.sqrt(0.75)
    count = found.paths_run * 150 / 3  # the looks after the burn-in, over the chain's correlation time
    assert_quantiles(found.variables[0], norm(0, spread), count)
    [condition] = found.conditions
    assert (condition["condition"], condition["threshold"]) == ("x >= 4", 4)
    assert condition["spreads"] == pytest.approx(4 / spread, rel=4 / math.sqrt(count))
    assert (len(found.paths), found.is_whole) == (5, True)


def test_a_static_model_has_draws_and_no_paths():
    found = rms_engine.preview(STATIC)
    assert_quantiles(found.conditions[0], norm(3, 2), found.paths_run)
    assert (found.paths, found.paths_in_event, found.conditions[0]["quantity"]) == ([], 0, "a")


def test_paths_end_where_the_query_does():
    found = rms_engine.preview(changed(QUEUE, {"model.parameters.capacity": 3}))
    assert {path["states"]["n"][-1] for path in found.paths} <= {0, 3}
    low, high = binom.interval(0.9999, found.paths_run, 1 / 7)
    assert low <= found.paths_in_event <= high


@pytest.mark.parametrize(
    ("event", "quantities"), [("abs(x) > u", ["x", "x"]), ("u < x", ["x"]), ("x > u + t", ["x - (u + t)"])]
)
def test_a_condition_is_shown_as_it_was_written(event, quantities):
    found = rms_engine.preview(changed(SDE, {"query": {"type": "hitting", "event": event, "within": 5}}))
    assert [each["quantity"] for each in found.conditions] == quantities


def test_a_horizon_too_long_to_walk_is_cut_short_and_says_so():
    found = rms_engine.preview(changed(SDE, {"query": {"type": "at_time", "event": "x > 9", "time": 1e9}}))
    assert not found.is_whole
    assert "too short" in found.summary
    assert found.steps < 1e9


def test_a_fault_on_the_paths_is_raised():
    with pytest.raises(rms_engine.EstimationError) as failure:
        rms_engine.preview(FAILING)
    assert failure.value.code == "not_finite"


@pytest.mark.parametrize("name", ["beam", "data_loss", "design_level", "interlock", "ageing_pumps"])
def test_a_preview_is_plain_json_and_follows_the_seed(name):
    first, second = (rms_engine.preview(examples()[name] | {"seed": 1}) for _ in range(2))
    assert json.dumps(first, allow_nan=False) == json.dumps(second)


def test_an_event_on_a_definition_keeps_its_name_and_has_one_way_in():
    job = changed(QUEUE, {"model.definitions": {"waiting": "max(0, n - 1)"}, "query.event": "waiting >= 9"})
    [condition] = rms_engine.preview(job).conditions
    assert (condition["quantity"], condition["threshold"], condition["low"]) == ("waiting", 9, 0)
    assert rms_engine.estimate(job, workers=1).ways == []
