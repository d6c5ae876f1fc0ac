import csv
import json
from pathlib import Path

import pytest

from rms_cli.errors import CommandError
from rms_cli.studies.sweep import parse_values
from rms_results.collapse import collapse_warnings
from tests.jobs import QUEUE, changed, is_near, queue_truth

HERE = ("--workers", 1)


def test_a_sweep_is_right_and_the_same_here_and_served(rms, server):
    sweep = ("sweep", QUEUE, "--parameter", "capacity", "--values", "6:18:4")
    study = rms(*sweep, *HERE, "--json", "--output", "sweep.csv").json
    assert [row["value"] for row in study["rows"]] == [6, 10, 14, 18]
    assert all(is_near(row, queue_truth(row["value"])) for row in study["rows"])
    assert study["warnings"] == []
    table = list(csv.DictReader(Path("sweep.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["interval_high"]) for row in table] == [row["interval"][1] for row in study["rows"]]

    readable = rms(*sweep, "--server", server.url, "--output", "sweep.json").out
    assert json.loads(Path("sweep.json").read_text()) == study
    assert all(f"{row['estimate']:.3e}" in readable for row in study["rows"])


def test_a_failed_job_does_not_lose_the_rest_of_a_sweep(rms):
    job = changed(QUEUE, {"model.transitions.0.rate": "lambda - n/20"})
    ran = rms("sweep", job, "-p", "lambda", "--values", "2,0.12", *HERE, "--json")
    assert [row["verdict"] == "failed" for row in ran.json["rows"]] == [False, True]
    assert ran.code == 1
    assert "negative" in ran.err


def test_a_sweep_catches_failure_biasing_that_stops_sampling_half_of_the_answer(rms):
    """Two kinds of component, two of each. Half of the failures pass through a step that stays rare."""
    both_down = "eps/2*(a == 1 and b == 1)"
    rates = {
        "a fails": (f"eps*(a == 2) + eps^2*(a == 1 and b == 2) + {both_down}", {"a": -1}),
        "b fails": (f"(a == 2 and b == 2) + eps^2*(a + b == 3) + {both_down}", {"b": -1}),
        "a repaired": ("(a == 1)*b/2", {"a": 1}),
        "b repaired": ("(b == 1)*a/2", {"b": 1}),
    }
    transitions = [{"name": name, "rate": rate, "change": change} for name, (rate, change) in rates.items()]
    job = {
        "model": {
            "type": "jump",
            "state": {"a": 2, "b": 2},
            "parameters": {"eps": 1},
            "transitions": transitions,
        },
        "query": {"type": "hitting", "event": "a == 0 or b == 0", "before": "a == 2 and b == 2"},
        "method": {"failure_biasing": {"failures": ["a fails", "b fails"], "balanced": False}},
        "stop": {"relative_error": 0.01, "max_steps": 1e5},
    }
    ran = rms("sweep", job, "-p", "eps", "--values", "1e-2,1e-3,1e-9", "--seed", 1, *HERE, "--json")
    assert [warning["code"] for warning in ran.json["warnings"]] == ["error_collapse"]
    assert "error_collapse" in ran.err


def rows_of(errors, steps=None):
    return [
        {"value": k, "estimate": 10.0**-k, "relative_error": error, "steps": steps[k] if steps else 10_000}
        for k, error in enumerate(errors)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        rows_of([0.11, 0.34, 0.76, 0.015, 0.015]),
        rows_of([0.11, 0.34, 0.76, 0.015, 0.015])[::-1],
        rows_of([0.05] * 4, steps=[1e5, 1e6, 1e7, 1e4]),
    ],
)
def test_an_error_that_grows_and_then_collapses_is_warned_of(rows):
    (warning,) = collapse_warnings(rows, "eps")
    assert warning["code"] == "error_collapse"
    assert "eps = 2" in warning["message"]


@pytest.mark.parametrize(
    "errors", [[0.01, 0.1, 0.5], [0.02, 0.05, 0.03, 0.06], [0.5, 0.1, 0.01], [0.01, 0.1, None], [0.1], []]
)
def test_an_error_that_grows_wavers_or_only_falls_is_not(errors):
    assert collapse_warnings(rows_of(errors), "eps") == []


def test_values_are_a_list_or_an_exact_range():
    assert parse_values("0.1:0.3:0.1") == [0.1, 0.2, 0.3]
    assert parse_values("3:−1:-2") == [3, 1, -1]
    assert parse_values("1e-3, 1e-4 5") == [1e-3, 1e-4, 5]
    for text in ("", "a", "1:2", "1:2:0", "2:1:1", "nan", "1e999", "0:1:1e-9", "0,5:1:1"):
        with pytest.raises(CommandError):
            parse_values(text)


def test_coverage_accepts_the_truth(rms):
    study = rms("coverage", QUEUE, "--truth", queue_truth(), "--runs", 20, *HERE, "--json").json
    assert [run["seed"] for run in study["runs"]] == list(range(1, 21))
    assert study["coverage"] == sum(run["covered"] for run in study["runs"]) / 20
    assert study["coverage"] >= 0.95 - 4 * (0.95 * 0.05 / 20) ** 0.5
    low, high = study["coverage_interval"]
    assert low < study["coverage"] <= high
    observed = {point["nominal"]: point["observed"] for point in study["coverage_function"]}
    assert list(observed.values()) == sorted(observed.values())
    assert observed[0.05] < observed[0.95] == study["coverage"]


def test_coverage_rejects_a_wrong_truth_on_a_server(rms, server):
    wrong = 2 * queue_truth()
    ran = rms("coverage", QUEUE, "--truth", wrong, "--runs", 4, "--server", server.url, "-o", "c.json")
    assert "too low" in ran.out
    assert json.loads(Path("c.json").read_text())["coverage"] == 0


def test_coverage_says_how_many_runs_gave_only_a_bound(rms):
    job = changed(
        QUEUE, {"model.parameters.capacity": 40, "method.type": "monte_carlo", "stop.max_steps": 1e4}
    )
    assert (
        "2 never reached the event"
        in rms("coverage", job, "--truth", queue_truth(40), "--runs", 2, *HERE).out
    )


def test_a_mean_is_swept_over_an_entry_of_a_list(rms):
    model = {"type": "static", "parameters": {"w": [1, 2]}, "inputs": {"x": "normal(w[1] + w[2], 1)"}}
    job = {"model": model, "query": {"type": "probability", "value": "x"}, "seed": 1}
    Path("mean.json").write_text(json.dumps(job))
    rows = rms(
        "sweep", "mean.json", "--parameter", "w[2]", "--values", "4,9", "--workers", "1", "--json"
    ).json["rows"]
    for row, truth in zip(rows, (5, 10), strict=True):
        assert row["quantity"] == "mean"
        assert row["estimate"] == pytest.approx(truth, rel=4 * row["relative_error"])
    study = rms("coverage", "mean.json", "--truth", "3", "--runs", "5", "--workers", "1", "--json").json
    assert [run["covered"] for run in study["runs"]] == [
        low <= 3 <= high for low, high in (run["interval"] for run in study["runs"])
    ]
