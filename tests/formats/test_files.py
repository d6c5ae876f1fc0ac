"""A model's file on the command line, in the engine, in the client and at a server."""

import json
import shutil
from pathlib import Path

import httpx
import pytest
from scipy import integrate, stats

import rms_engine
from rms_client import Client, ClientError
from rms_engine.spec import read_file
from rms_engine.spec.formats import in_own_language
from tests.cli.conftest import rms  # noqa: F401
from tests.engine import exact
from tests.engine.running import assert_accurate, assert_agrees
from tests.formats.jani import full_share, long_run, queue
from tests.formats.sbml import IMMIGRATION, sbml_job
from tests.jobs import numbers

EXAMPLES = Path(__file__).parents[2] / "examples"
QUERY = {"type": "steady_state", "event": "X >= 20"}
HERE = ("--json", "--workers", 1, "--seed", 1)


def job_beside(folder, data):
    """In a folder that is not the working one."""
    (folder / "models").mkdir(exist_ok=True)
    (folder / "models/cell.xml").write_bytes(data)
    job = {"model": {"type": "sbml", "file": "cell.xml"}, "query": QUERY, "seed": 1}
    (folder / "models/job.json").write_text(json.dumps(job))
    return folder / "models/job.json"


def saved_in_many_ways():
    text = IMMIGRATION.replace("<model>", '<model name="Größe">').replace("><", ">\n<")
    yield text.encode("utf-8-sig")
    yield text.replace("\n", "\r\n").encode()
    yield text.replace("UTF-8", "UTF-16").encode("utf-16")
    yield text.replace("UTF-8", "UTF-16").encode()
    yield text.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    yield text.replace("Größe", "細胞").replace("UTF-8", "Shift_JIS").encode("shift_jis")


def test_the_examples_give_their_exact_answers():
    def gene(share):  # the mRNA is Poisson, with a mean that has a beta law
        return stats.beta.pdf(share, 0.5, 4) * stats.poisson.sf(59, 30 * share)

    def disks(failed, away):
        mending = 0.25 * (failed > 0 and not away)
        return [
            ((12 - failed) / 1e5, (failed + 1, away)),
            (mending, (failed - 1, away)),
            (0.02 if away else 0.01, (failed, 1 - away)),
        ]

    truths = {
        "gene_bursts": integrate.quad(gene, 0, 1, epsabs=0)[0],
        "disk_array": exact.jump_chain((0, 0), disks).hitting(lambda failed, _: failed > 3, within=8760),
    }
    for name, truth in truths.items():
        assert_accurate(
            read_file(EXAMPLES / f"{name}.json") | {"seed": 1, "stop": {"relative_error": 0.05}}, truth
        )


def test_a_mark_line_ends_and_encodings_change_nothing(tmp_path, server):
    wanted = in_own_language(sbml_job(IMMIGRATION, QUERY))["model"]
    with Client(server.url) as client:
        for data in saved_in_many_ways():
            path = job_beside(tmp_path, data)
            assert in_own_language(read_file(path))["model"] == wanted
            client.validate(path)


def test_a_file_gives_the_same_numbers_everywhere(rms, tmp_path, server):  # noqa: F811
    path = job_beside(tmp_path, IMMIGRATION.encode())
    result = rms_engine.estimate(path, workers=1)
    assert_agrees(result.estimate, result["relative_error"], stats.poisson.sf(19, 4))
    from_here = {"model": {"type": "sbml", "file": Path("models/cell.xml")}, "query": QUERY, "seed": 1}
    printed = rms("import", path).json
    assert printed["model"]["type"] == "jump"
    with Client(server.url) as client:
        served = client.submit(from_here)
        others = [
            served.wait(120),
            rms_engine.estimate(from_here, workers=1),
            rms("run", path, *HERE).json,
            rms("run", printed, *HERE).json,
        ]
        assert served.to_dict()["job"]["model"] == {"type": "sbml", "source": IMMIGRATION}
        with pytest.raises(ClientError, match=r"model\.file"):
            client.submit(from_here | {"model": {"type": "sbml", "file": "none.xml"}})
    assert all(numbers(other) == numbers(result) for other in others)


def test_a_jani_file_lists_what_it_lacks_and_then_runs(rms):  # noqa: F811
    Path("queue.jani").write_text(json.dumps(queue(long_run("full"))), encoding="utf-8-sig")
    lacking = rms("import", "queue.jani")
    assert lacking.code == 2
    assert "has: p." in " ".join(lacking.err.split())
    assert "VALUE: K" in " ".join(lacking.err.split())
    asked = ("queue.jani", "--property", "p", "--set", "K=20")
    result = rms("run", *asked, *HERE).json
    assert_agrees(result["estimate"], result["relative_error"], full_share(20))
    assert numbers(rms("run", rms("import", *asked).json, *HERE).json) == numbers(result)
    for row in rms("sweep", *asked, "-p", "K", "--values", "5,9", *HERE).json["rows"]:
        assert_agrees(row["estimate"], row["relative_error"], full_share(row["value"]))


def test_an_sbml_file_alone_is_printed_without_a_query(rms):  # noqa: F811
    shutil.copy(EXAMPLES / "gene_bursts.xml", ".")
    ran = rms("import", "gene_bursts.xml", "--set", "k_on=2")
    assert (ran.code, list(ran.json), ran.json["model"]["parameters"]["k_on"]) == (0, ["model"], 2)
    assert "Add a query" in ran.err


def test_a_server_opens_no_file_and_takes_a_longer_body_with_a_document(tmp_path, server):
    job = json.loads(job_beside(tmp_path, IMMIGRATION.encode()).read_text())
    job["model"]["file"] = str(tmp_path / "models/cell.xml")
    long = sbml_job(IMMIGRATION + " " * 2**21, QUERY)
    not_a_document = {"model": {"type": "jump"}, "name": "source", "labels": {"padding": " " * 2**21}}
    with httpx.Client(base_url=server.url, trust_env=False, timeout=60) as http:
        answers = [http.post("/v1/validate", json=each) for each in (job, long, not_a_document)]
    assert [answer.status_code for answer in answers] == [422, 200, 413]
    assert answers[0].json()["errors"][0]["field"] == "model.file"
