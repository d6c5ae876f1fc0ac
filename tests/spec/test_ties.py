import pytest

from rms_engine import JobError
from rms_engine.spec import parse_job
from tests.jobs import SDE, changed


def walk_of(up, down, event, guard="x > 0.05"):
    transitions = [{"rate": 1, "change": {"x": up}}, {"rate": f"3*({guard})", "change": {"x": down}}]
    model = {"type": "jump", "state": {"x": 0}, "parameters": {"n": 30}, "transitions": transitions}
    return {"model": model, "query": {"type": "hitting", "event": event, "within": 5}, "seed": 1}


@pytest.mark.parametrize(
    ("job", "remedy"),
    [
        (walk_of(0.1, -0.1, "x >= 1"), "0.95 or 1.05"),
        (walk_of(0.1, 0, "1 < x"), "0.95 or 1.05"),
        (walk_of(0.1, -0.1, "x >= 0.95", guard="x > 0"), "-0.05 or 0.05"),
        (walk_of("1/n", "-1/n", "x >= 0.9"), "whole numbers"),
    ],
)
def test_a_threshold_that_rounded_steps_land_on_is_refused(job, remedy):
    with pytest.raises(JobError, match=rf"model\.state\.x: .*{remedy}"):
        parse_job(job)


@pytest.mark.parametrize(
    "job",
    [
        walk_of(0.1, -0.1, "x >= 0.95"),
        walk_of(0.25, -0.25, "x >= 1", guard="x > 0"),
        walk_of(0.1, 0, "x >= 0.95", guard="x > 0"),  # it never comes back to 0
        walk_of(0.1, "-x/2", "x >= 1"),
        changed(SDE, {"query.event": "floor(x) == 3"}),
        changed(SDE, {"model.state.mode": 1, "query.event": "x > 3 and mode == 1"}),
    ],
)
def test_a_comparison_that_rounding_cannot_tip_is_accepted(job):
    assert parse_job(job).seed == 1
