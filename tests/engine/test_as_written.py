"""What the job reader knows of time and of misreadings reaches the kernels and the result."""

import pytest

from rms_engine import estimate
from tests.native.compiled import Crowd, simulator_of


@pytest.mark.parametrize(
    ("condition", "step", "substeps", "count"),
    [
        ("t <= 0.3", 0.1, 1, 4),
        ("t == 0.6", 0.1, 5, 1),
        ("t - 0.2 >= 0.7", 0.1, 1, 21),
        ("t % 0.3 == 0", 0.1, 2, 10),
        ("floor(t/0.1) == 3", 0.1, 1, 1),
        ("t == 5/3", "1/3", 3, 1),
    ],
)
def test_a_condition_on_time_holds_in_the_right_substeps(condition, step, substeps, count):
    model = {"type": "sde", "state": {"x": 0}, "drift": {"x": condition}, "step": step, "substeps": substeps}
    simulator = simulator_of(model)
    gathered = Crowd(simulator, 1).step(30).states[0, 0]
    assert gathered * substeps / simulator.job.model.step == pytest.approx(count)


@pytest.mark.parametrize("stop", [{"relative_error": 0.2}, {"max_steps": 1}])
def test_a_misreading_is_a_warning(stop):
    model = {"type": "chain", "state": {"x": 0}, "noise": {"z": "normal()"}, "update": {"x": "z"}}
    query = {"type": "at_time", "event": "x > 1 and 2", "time": 1}
    result = estimate({"model": model, "query": query, "stop": stop, "seed": 1}, workers=1)
    assert result["verdict"] != "trusted"
    assert result["warnings"][0]["code"] == "suspect_expression"
