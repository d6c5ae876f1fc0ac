import io
import sys

import pytest
import yaml

from rms_client import Client
from tests.jobs import CHAIN, QUEUE, changed, is_near, queue_truth


def test_validate_accepts_warns_or_refuses(rms, server):
    assert (rms("validate", QUEUE).code, rms("validate", QUEUE).err) == (0, "")
    suspect = changed(QUEUE, {"query.event": "n == 11 or 12"})
    assert "suspect_expression" in rms("validate", suspect).err
    assert rms("validate", suspect, "--server", server.url).err == rms("validate", suspect).err
    refused = rms("validate", QUEUE, "--set", "query.event=m > 3")
    assert (refused.code, refused.out) == (2, "")
    assert "query.event" in refused.err


def test_preview_prints_the_same_here_and_from_a_server(rms, server):
    assert "x >= 4 lies" in " ".join(rms("preview", CHAIN).out.split())
    assert (
        rms("preview", CHAIN, "--json").json == rms("preview", CHAIN, "--json", "--server", server.url).json
    )


def test_yaml_is_read_from_standard_input_and_a_bare_result_opens_in_a_report(rms, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(yaml.safe_dump(QUEUE).encode())))
    ran = rms("run", "-", "--json", "--workers", 1)
    assert is_near(ran.json, queue_truth())
    (tmp_path / "result.json").write_text(ran.out)
    assert rms("report", "result.json", "-o", "result.html").code == 0
    assert repr(ran.json["estimate"]) in (tmp_path / "result.html").read_text()


def test_half_an_id_finds_reports_and_deletes_a_job(rms, server, tmp_path):
    with Client(server.url) as client:
        job = client.submit(QUEUE)
        job.wait()
    where = ("--server", server.url)
    assert rms("show", job.id[:8], "--json", *where).json["id"] == job.id
    assert rms("report", job.id[:8], "-o", "job.html", *where).code == 0
    assert job.id in (tmp_path / "job.html").read_text()
    assert rms("delete", job.id[:8], *where).code == 0
    assert rms("show", job.id, *where).code == 1


def test_two_parameters_make_a_grid(rms):
    swept = ("-p", "capacity", "--values", "4,8", "-p", "lambda", "--values", "1,0.5")
    rows = rms("sweep", QUEUE, *swept, "--json", "--workers", 1).json["rows"]
    assert [(row["value"], row["others"]["lambda"]) for row in rows] == [(4, 1), (8, 1), (4, 0.5), (8, 0.5)]
    assert rms("sweep", QUEUE, *swept[:6]).code == 2


@pytest.mark.parametrize("command", ["run", "submit", "sweep", "preview", "serve", "report", "show"])
def test_help_has_a_short_flag_and_no_python_types(rms, command):
    ran = rms(command, "-h")
    assert (ran.code, "Usage" in ran.out, "<bool>" in ran.out) == (0, True, False)
