import csv
import json
from pathlib import Path
from typing import get_args

import httpx
import pytest

from rms_client import Client
from rms_results.tables import TableName
from tests.jobs import ENDLESS, FAILING, QUEUE, SDE


@pytest.fixture(scope="module")
def job(server):
    with Client(server.url) as client:
        job = client.submit(SDE | {"name": "-σ", "labels": {"sum": "=1+1"}})
        job.wait()
        yield job


def test_a_table_is_the_same_from_a_server_a_saved_file_and_http(rms, server, job):
    rms("show", job.id, "--server", server.url, "--save", "saved.json")
    with httpx.Client(base_url=f"{server.url}/v1/jobs/{job.id}/", trust_env=False) as http:
        tables = http.get("tables").json()
        assert set(tables) == set(get_args(TableName)) - {"by_time"}
        for name, rows in tables.items():
            rms("export", job.id, "--server", server.url, "--table", name, "-o", "table.csv")
            assert Path("table.csv").read_bytes() == http.get(f"tables/{name}.csv").content
            assert rms("export", "saved.json", "--table", name, "--json").json == rows


def test_a_label_stays_text_in_csv_and_unchanged_in_json(rms, server, job):
    printed = rms("export", job.id, "--server", server.url).out
    (row,) = csv.DictReader(printed.removeprefix("\ufeff").splitlines())
    assert (row["name"], row["label.sum"]) == ("'-σ", "'=1+1")
    assert [float(row["interval_low"]), float(row["interval_high"])] == job.result["interval"]
    rms("export", job.id, "--server", server.url, "-o", "result.json")
    assert json.loads(Path("result.json").read_text())[0]["label.sum"] == "=1+1"


def test_a_job_file_is_run_with_its_options(rms):
    options = ("--workers", 1, "--seed", 7, "--set", "capacity=8")
    rms("report", QUEUE, *options)
    estimate = rms("run", QUEUE, *options, "--json").json["estimate"]
    assert f'"estimate": {estimate!r}' in Path("job.html").read_text()


def test_a_failed_job_has_its_error_and_no_other_table(rms, server):
    with httpx.Client(base_url=f"{server.url}/v1/", trust_env=False, timeout=90) as http:
        failed = http.post("jobs", json=FAILING, headers={"Prefer": "wait=60"}).json()
        missing = http.get(f"jobs/{failed['id']}/tables/levels.csv")
    assert (missing.status_code, missing.json()["code"]) == (404, "no_such_table")
    ran = rms("export", failed["id"], "--server", server.url, "--json")
    assert ran.code == 1
    assert failed["error"]["message"] in ran.json[0]["error"]


def test_a_job_that_has_not_ended_gets_no_report(rms, server):
    with Client(server.url) as client:
        job = client.submit(ENDLESS)
        ran = rms("report", job.id, "--server", server.url)
        job.cancel()
    assert ran.code == 2
    assert f"rms watch {job.id}" in ran.err
    assert not list(Path().glob("*.html"))


SAVED = {"status": "cancelled", "job": QUEUE}


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["report", "nothing.json"], "no job file"),
        (["report", {"model": {}}], "model.type"),
        (["report", {"estimate": 1e-9, "verdict": "trusted"}], "rms run --save"),
        (["report", {"study": "sweep", "job": QUEUE}], "not a whole result or study"),
        (["report", SAVED | {"result": {"estimate": 1}}], "not as rms wrote it"),
        (["report", SAVED, "--seed", 3], "for a job to run"),
        (["report", QUEUE, "-o", "job.json"], "would overwrite"),
        (["report", QUEUE, "-o", "no/folder.html"], "folder that exists"),
        (["report", QUEUE, "--server", "anywhere"], "rms submit"),
        (["export", QUEUE, "--table", "level"], "'levels'"),
        (["export", QUEUE], "rms run --save"),
        (["export", SAVED, "--table", "tail"], "It has: result"),
    ],
)
def test_bad_input_gets_its_remedy_and_writes_nothing(rms, arguments, remedy):
    ran = rms(*arguments)
    assert ran.code == 2
    assert remedy in ran.err
    assert {path.name for path in Path().iterdir()} <= {"job.json"}
