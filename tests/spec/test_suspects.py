from pathlib import Path

import pytest

from rms_engine.spec import parse_job, read_file
from tests.jobs import SDE, changed


def misreadings_of(text):
    parameters = {"flag": 1, "off": 0, "mode": 2, "low": 7, "high": 8}
    model = {"type": "chain", "state": {"n": 0, "x": 0}, "parameters": parameters, "update": {"x": text}}
    model["definitions"] = {"on": 1}
    return parse_job({"model": model, "query": {"type": "at_time", "event": "x > 1", "time": 1}}).misreadings


@pytest.mark.parametrize(
    ("remedy", "texts"),
    [
        (
            "in full",
            ["n == 7 or 8", "n == 0 or 1", "n == 1 || 0", "n != 0 and 1", "x > 3 and 4", "x > 3 or -3"],
        ),
        ("in full", ["n == (7 or 8)", "n == (0 or 1)", "n == (low or high)", "(n or x) > 3", "7 or 8 == n"]),
        (
            "in full",
            ["n == low or high", "x > 1 and n == 1 or 0", "if(n == 1 or 2*3, 1, 0)", "(n == 1) or 2"],
        ),
        ("0.05", ["3% - x", "3% + x", "3%-x", "3 % - x", "x*(2.5% + n)", "low% - x", "3% x", "3% (1 - x)"]),
        ("thousands", ["min(n, 1,000)", "max(x, 0,05)"]),
    ],
)
def test_a_likely_slip_is_named_with_its_remedy(remedy, texts):
    for text in texts:
        found = misreadings_of(text)
        assert [each.code for each in found] == ["suspect_expression"], text
        assert found[0].message.startswith("model.update.x: ")
        assert remedy in found[0].message


@pytest.mark.parametrize(
    "text",
    [
        *("t % 2", "t%2", "n % -3", "n%-3", "7 % -3", "12%n", "(n + 1) % -3", "n % 3 - x", "max(0,5*x)"),
        *(
            "flag and x > 1",
            "x > 1 or flag",
            "n == 3 or off",
            "mode and x > 1",
            "x > 1 and mode",
            "n == 3 or on",
        ),
        *(
            "1 and x",
            "0 or x",
            "x > 1 and 1",
            "x > 1 or 0",
            "(n == 1) or 0",
            "n == 2 and 1",
            "0 or n == 1 or n == 2",
        ),
        *(
            "n and x > 1",
            "(n or x) > 0",
            "(n or x) == 1",
            "n == (flag or off)",
            "x > 1 or 2 > 3",
            "0 < n < 3",
        ),
    ],
)
def test_a_clear_expression_raises_no_alarm(text):
    assert not misreadings_of(text)


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("model.parameters.extra", "3% + 1"),
        ("model.state.x", "3% - 1"),
        ("query.event", "x or x^3 > 3"),
    ],
)
def test_any_field_is_looked_at(path, text):
    (found,) = parse_job(changed(SDE, {path: text})).misreadings
    assert found.message.startswith(f"{path}: ")


def test_no_example_is_suspect():
    paths = list((Path(__file__).parents[2] / "examples").glob("*.json"))
    assert paths
    assert not [path.name for path in paths if parse_job(read_file(path)).misreadings]
