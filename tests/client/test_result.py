import pickle

import pytest

import rms_client
import rms_engine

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
def test_a_result_is_shown_in_words(changes, said):
    result = rms_client.Result(RESULT | changes)
    assert said in repr(result)
    assert "<b>" not in result._repr_html_()
    assert result.to_dict() == RESULT | changes


def test_both_packages_have_one_class_that_survives_a_pickle():
    copy = pickle.loads(pickle.dumps(rms_engine.Result(RESULT, {"seed": 1}, {"levels": []})))
    assert isinstance(copy, rms_client.Result)
    assert (copy.estimate, copy.job, copy.diagnostics) == (9.0e-8, {"seed": 1}, {"levels": []})
