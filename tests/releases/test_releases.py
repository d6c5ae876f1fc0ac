"""What every release owes to the database of each earlier one. The key in these files opens nothing else."""

import gzip
import json
from importlib.metadata import version
from pathlib import Path
from statistics import NormalDist

import pytest

from rms_store.slots import expire_leases
from rms_worker.sweeper import Sweeper
from tests.api.parts import api_in_process

RELEASES = [file.parent for file in sorted(Path(__file__).parent.glob("*/rms.db.gz"))]
# The jobs' model is x' = 0.99 x + 0.1 z, whose steady state is normal, and their event is x >= 3.7.
EXACT = NormalDist(0, (0.01 / (1 - 0.99**2)) ** 0.5).cdf(-3.7)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads(gzip.decompress((release / "expected.json.gz").read_bytes()))


@pytest.fixture
def api(release, expected, tmp_path):
    """Today's service on that release's database, migrated, with that release's key."""
    (tmp_path / "rms.db").write_bytes(gzip.decompress((release / "rms.db.gz").read_bytes()))
    with api_in_process(tmp_path) as running:
        assert running.http.get("/v1/jobs").status_code == 401
        running.http.headers.update(expected["headers"])
        expire_leases(running.database)
        Sweeper(running.database, running.doorbell, None).sweep()
        yield running


def holds_all_of(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        return all(key in now and holds_all_of(now[key], value) for key, value in then.items())
    return now == then


def assert_right(job):
    result = job["result"]
    assert (job["status"], result["stopped_by"]) == ("succeeded", "relative_error"), job
    assert result["relative_error"] <= job["job"]["stop"]["relative_error"]
    assert abs(result["estimate"] - EXACT) < 4 * result["relative_error"] * EXACT


def test_this_release_has_left_a_database():
    assert version("rms") in [folder.name for folder in RELEASES], "run `python -m tests.releases.make`"


def test_ended_jobs_open_whole(api, expected):
    for then in expected["ended"]:
        address = f"/v1/jobs/{then['job']['id']}"
        assert holds_all_of(api.read(address), then["job"])
        assert holds_all_of(api.read(f"{address}/diagnostics"), then["diagnostics"])
        assert api.read(f"/v1/jobs?label=made_as={then['job']['status']}")["items"] == [api.read(address)]
    first = expected["ended"][0]["job"]
    assert api.submit(first["job"], {"Idempotency-Key": "first"}).endswith(first["id"])


def test_unfinished_jobs_finish(api, expected):
    api.work()
    for address in expected["unfinished"]:
        assert_right(api.read(address))


def test_ended_jobs_can_be_refined(api, expected):
    for address in expected["unfinished"]:
        assert api.http.post(f"{address}/cancel").json()["status"] == "cancelled"
    for job in (then["job"] for then in expected["ended"] if then["job"]["status"] != "failed"):
        refined = api.http.post(f"/v1/jobs/{job['id']}/refine", json={"stop": {"relative_error": 0.015}})
        api.work()
        assert_right(api.read(refined.headers["location"]))
