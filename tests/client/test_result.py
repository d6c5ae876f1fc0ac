"""The client installs alone, so its `Result` is a copy of the engine's. These tests hold the two equal."""

import inspect

import pytest
import rms_client.result
import rms_engine.result

RESULT = {
    "estimate": 9.0e-8,
    "relative_error": 0.0098,
    "interval": [8.8e-8, 9.2e-8],
    "confidence": 0.95,
    "verdict": "trusted",
    "warnings": [],
    "stopped_by": "relative_error",
    "cost": {"steps": 1000, "cpu_seconds": 2.0, "wall_seconds": 1.0},
    "seed": 1,
}


def test_both_summarise_by_the_same_code():
    for name in ("summary", "_in_words", "_rounded_up"):
        served, local = (inspect.getsource(getattr(each.result, name)) for each in (rms_client, rms_engine))
        assert served == local


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "9.000e-08 ± 0.98%"),
        ({"relative_error": 0.001}, "9.00000e-08 ± 0.1%"),
        ({"relative_error": 1.0, "warnings": [{"code": "c", "message": "<b>"}]}, "9.000e-08 ± 100%"),
        ({"estimate": 0, "relative_error": None, "verdict": "bound_only"}, "below 9.2e-08"),
        ({"estimate": 0, "verdict": "bound_only", "interval": [0, 1.44e-5]}, "below 1.5e-05"),
        ({"quantity": "time", "estimate": 4.4e12}, "mean time       4.4e+12 ± 0.98%"),
        ({"quantity": "mean", "estimate": -2.7778, "interval": [-2.83, -2.72]}, "-2.83 to -2.72"),
        ({"quantity": "level", "estimate": 0.0, "relative_error": None}, "level           0\n"),
        ({"quantity": "frequency", "verdict": "bound_only", "interval": [0, 1e308]}, "0 to ∞"),
    ],
)
def test_both_read_and_display_alike(changes, said):
    served, local = rms_client.Result(RESULT | changes), rms_engine.Result(RESULT | changes, {}, {})
    assert said in repr(served)
    assert (repr(served), served._repr_html_()) == (repr(local), local._repr_html_())
    assert (served.estimate, served.to_dict()) == (local.estimate, local.to_dict())
    assert {name for name in {*dir(local)} ^ {*dir(served)} if name[:2] != "__"} == {"job", "diagnostics"}
