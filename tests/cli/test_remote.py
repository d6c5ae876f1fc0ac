import json
import uuid
from pathlib import Path

import pytest

from rms_client import Client
from tests.jobs import ENDLESS, FAILING, QUEUE, SDE, changed, is_near, queue_truth


@pytest.fixture(autouse=True)
def _use_the_server(server, monkeypatch):
    monkeypatch.setenv("RMS_SERVER", server.url)


def test_a_submitted_job_can_be_shown_saved_and_refined(rms):
    job = rms("submit", QUEUE, "--json").json
    assert is_near(job["result"], queue_truth())
    assert rms("watch", job["id"], "--json").json["result"] == job["result"]
    assert f"{job['result']['estimate']:.3e}" in rms("show", job["id"], "--save", "saved.json").out
    diagnostics = rms("show", job["id"], "--diagnostics").json
    assert json.loads(Path("saved.json").read_text())["diagnostics"] == diagnostics
    target = job["result"]["relative_error"] / 2
    refined = rms("refine", job["id"], "--relative-error", target, "--json").json
    assert refined["result"]["relative_error"] <= target


def test_a_job_refined_with_a_new_budget_keeps_its_error(rms):
    job = rms("submit", QUEUE | {"stop": {"relative_error": 0.03, "max_steps": 100}}, "--json").json
    refined = rms("refine", job["id"], "--max-steps", "1e9", "--json").json
    assert refined["job"]["stop"] == {"relative_error": 0.03, "max_steps": 1e9}
    assert [each["result"]["stopped_by"] for each in (job, refined)] == ["max_steps", "relative_error"]


def test_a_cancelled_jobs_estimate_is_listed_with_its_verdict(rms, server):
    with Client(server.url) as client:
        job = client.submit(ENDLESS)
        next(event for event in job.stream(120) if event.data.get("estimate"))
        verdict = job.cancel().wait(30).verdict
    [row] = [line for line in rms("jobs").out.splitlines() if job.id in line]
    assert f"cancelled, {verdict}" in row


def test_a_job_can_be_left_running_and_cancelled(rms):
    job_id = rms("submit", ENDLESS, "--no-wait").out.strip()
    assert "cancelled" in rms("cancel", job_id).out
    assert rms("watch", job_id).code == 1


def test_markup_and_control_characters_in_a_name_stay_text(rms):
    label = f"[/bold]{uuid.uuid4()}"
    job = QUEUE | {"name": "[red]a[/red] :smile: \x1b[2J\x9b\r", "labels": {"k": label}}
    for output in (rms("submit", job).out, rms("jobs", "--label", f"k={label}").out):
        assert "[red]a[/red] :smile: \\x1b[2J\\x9b\\r" in output
    assert [found["job"] for found in rms("jobs", "--label", f"k={label}", "--json").json] == [job]


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["submit", changed(SDE, {"model.drift.x": "-2x"})], 2, "model.drift.x: An operator is missing"),
        (["submit", FAILING], 1, "finite"),
        (["refine", "nothing"], 2, "--max-seconds"),
        (["show", "nothing"], 1, "error: "),
        (["jobs", "--status", "asleep"], 2, "status"),
        (["jobs", "--server", "ftp://localhost"], 1, "address"),
    ],
)
def test_a_failure_is_one_message_and_an_exit_code(rms, arguments, code, said):
    ran = rms(*arguments)
    assert (ran.code, ran.out) == (code, "")
    assert said in ran.err
