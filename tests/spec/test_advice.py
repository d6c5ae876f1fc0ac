"""Common slips get the advice that mends them, and none that leads to another model."""

import json

import pytest

from rms_engine import JobError
from rms_engine.spec import parse_job, read_document
from tests.jobs import CHAIN, SDE, changed


def refusal(action):
    with pytest.raises(JobError) as refused:
        action()
    return str(refused.value)


@pytest.mark.parametrize(
    ("slip", "advice", "followed", "value"),
    [
        ("2/3", "put it in double quotes", '"2/3"', "2/3"),
        ("max(a, b)", "'max(a, b)' is an expression", '"max(a, b)"', "max(a, b)"),
        ("True", "Write True as true", "true", True),
        ("None", "Write None as null", "null", None),
        (".1", "Write .1 as 0.1", "0.1", 0.1),
        ("5%", "Write 5% as 0.05", "0.05", 0.05),
        ("1_000", "Write 1_000 as 1000", "1000", 1000),
    ],
)
def test_a_token_that_is_not_json_is_named_with_its_right_form(slip, advice, followed, value):
    assert advice in refusal(lambda: read_document(f'{{"a": {slip}, "b": 1}}'.encode()))
    assert read_document(f'{{"a": {followed}}}'.encode()) == {"a": value}


def test_yaml_keeps_a_call_whole_between_braces():
    text = b"a: {z: uniform(0, 2), w: if(x > 1, max(1, 2), 3), k: 3}\nb: [f(1, 2), 3]"
    meant = {"a": {"z": "uniform(0, 2)", "w": "if(x > 1, max(1, 2), 3)", "k": 3}, "b": ["f(1, 2)", 3]}
    assert read_document(text) == meant


@pytest.mark.parametrize(
    ("slip", "advice", "not_this", "followed"),
    [
        ({"stop.max_seconds": "20s"}, "Drop the unit, and write 20.", "*s", {"stop.max_seconds": 20}),
        ({"stop.max_seconds": "5 min"}, "write 300.", "*min", {"stop.max_seconds": 300}),
        ({"stop.max_steps": "10k"}, "no unit or suffix", "10*k", {"stop.max_steps": 10_000}),
        ({"model.drift.x": "x mod 3"}, "x % 3", "x*mod", {"model.drift.x": "x % 3"}),
        ({"model.drift.x": "2x"}, "'2*x'", "unit", {"model.drift.x": "2*x"}),
        ({"model.drift.x": "randn()"}, "model.diffusion", "tan", {"model.diffusion.x": 0.5}),
        ({"model.drift.x": "random()"}, "model.diffusion", "chain", {"model.diffusion.x": 0.5}),
        ({"model.drift.x": "sinc(x)"}, "The functions are", "Did you mean", {"model.drift.x": "sin(x)"}),
        ({"model.drift.x": "Sqrt(2)"}, "Did you mean 'sqrt'", "are", {"model.drift.x": "sqrt(2)"}),
        ({"question": {}}, "Did you mean 'query'", "mean 'stop'", {}),
        ({"timeout": 5}, "stop.max_seconds", "Remove", {"stop.max_seconds": 5}),
        ({"stop.seed": 5}, "top level", "Did you mean", {"seed": 5}),
        ({"model.noise": {"z": "normal()"}}, "`diffusion`", "Remove", {"model.diffusion.x": 2}),
        (
            {"query.type": "at_time", "query.within": 3},
            "`time`",
            "Remove",
            {"query.type": "at_time", "query.time": 3},
        ),
        ({"query.event": "x"}, "query.value", "!=", {"query.event": None, "query.value": "x"}),
        ({"method.roots": 3}, "the result's `job`", "Did you mean", {}),
    ],
    ids=json.dumps,
)
def test_a_slip_gets_advice_that_works(slip, advice, not_this, followed):
    said = refusal(lambda: parse_job(changed(SDE, slip)))
    assert advice in said
    assert not_this not in said
    parse_job(changed(SDE, followed))


def test_a_draw_in_a_chains_update_is_pointed_to_its_noise():
    said = refusal(lambda: parse_job(changed(CHAIN, {"model.update.x": "a*x + randn()"})))
    assert "noise" in said
    assert "diffusion" not in said
