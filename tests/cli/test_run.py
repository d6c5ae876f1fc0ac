import json
import os
import pty
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import rms_engine
from rms_cli.overrides import with_override
from tests.jobs import ENDLESS, FAILING, QUEUE, SDE, changed, is_near, numbers, queue_truth


def test_json_is_the_result_alone_with_the_settings_applied(rms):
    settings = ["--set", "capacity=15", "--set", "stop.relative_error=0.03", "--seed", 7]
    ran = rms("run", QUEUE, "--json", "--workers", 1, "--save", "saved.json", *settings)
    job = changed(QUEUE, {"model.parameters.capacity": 15, "stop.relative_error": 0.03, "seed": 7})
    assert (ran.code, ran.err) == (0, "")
    assert numbers(ran.json) == numbers(rms_engine.estimate(job, workers=1))
    assert is_near(ran.json, queue_truth(15))
    saved = json.loads(Path("saved.json").read_text())
    assert (saved["job"], saved["result"]) == (job, ran.json)
    assert saved["diagnostics"]["levels"]


def test_set_keeps_names_and_labels_as_text_and_fills_what_is_null():
    job = SDE | {"stop": None}
    for pair in ("name=true", "labels.version=1.10", "stop.max_steps=1e6"):
        job = with_override(job, pair)
    assert job == SDE | {"name": "true", "labels": {"version": "1.10"}, "stop": {"max_steps": 1e6}}


@pytest.mark.parametrize(
    "arguments", [("run", QUEUE, "--save"), ("sweep", QUEUE, "-p", "mu", "--values", 2, "--output")]
)
def test_a_file_is_written_even_if_printing_fails(rms, monkeypatch, arguments):
    def refuse(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("rms_cli.display.print", refuse, raising=False)
    assert rms(*arguments, "saved.json", "--workers", 1).code == 1
    assert json.loads(Path("saved.json").read_text())["job"] == QUEUE


def test_a_file_that_may_not_be_written_is_refused_before_the_work(rms, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_, **__: False)  # root may write anywhere
    ran = rms("run", ENDLESS, "--save", "saved.json")
    assert ran.code == 2
    assert "no permission" in ran.err


def test_an_example_can_be_listed_printed_and_run_by_name(rms):
    assert "mm1_overflow" in rms("examples").out
    options = ["--workers", 1, "--seed", 1, "--set", "capacity=10"]
    from_file = rms("run", rms("examples", "mm1_overflow").json, "--json", *options).json
    readable = rms("run", "mm1_overflow", *options).out
    assert f"{from_file['estimate']:.3e}" in readable
    assert from_file["verdict"] in readable


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["run", changed(SDE, {"model.drift.x": "-2x"})], 2, "model.drift.x: An operator is missing"),
        (["run", "ou1"], 2, "Did you mean 'ou10'"),
        (["run", {"status": "succeeded", "job": SDE}], 2, "saved result"),
        (["run", "."], 2, "no job file"),
        (["run", SDE, "--set", "U=3"], 2, "Did you mean 'u'"),
        (["run", SDE, "--set", "u"], 2, "NAME=VALUE"),
        (["run", SDE, "--set", "u=3,5"], 2, "point"),
        (["run", SDE, "--set", "model.step.size=1"], 2, "no field"),
        (["run", SDE, "--save", "nowhere/result.json"], 2, "folder that exists"),
        (["run", SDE, "--save", "job.json"], 2, "would overwrite job.json"),
        (["sweep", SDE, "-p", "u", "--values", "1", "-o", "job.json"], 2, "would overwrite job.json"),
        (["run", SDE, "--set", "step=0.1"], 2, "Write model.step"),
        (["run", SDE | {"\x1b[2J": 1}], 2, "\\x1b[2J"),
        (["run", FAILING, "--workers", 1, "--json"], 1, "finite"),
        (["examples", "franske"], 2, "'franzke'"),
    ],
)
def test_a_failure_is_one_message_and_an_exit_code(rms, arguments, code, said):
    ran = rms(*arguments)
    assert (ran.code, ran.out) == (code, "")
    assert said in ran.err


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_result_so_far():
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "rms_cli", "run", "-", "--json", "--workers", "2"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        os.close(terminal)
        try:
            process.stdin.write(json.dumps(ENDLESS).encode())
            process.stdin.close()
            shown = b""
            while b" left" not in shown.partition(b"estimating")[2]:
                assert select.select([screen], [], [], 120)[0]
                shown += os.read(screen, 65536)
            process.send_signal(signal.SIGINT)
            result = json.load(process.stdout)
            assert process.wait(30) == 130
        finally:
            process.kill()
            os.close(screen)
    assert result["stopped_by"] == "cancelled"
    assert result["estimate"] > 0
