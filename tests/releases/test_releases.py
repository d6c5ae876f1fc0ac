"""What every release owes to the database of each earlier one. The key in these files opens nothing else."""

import gzip
import json
from importlib.metadata import version
from pathlib import Path
from statistics import NormalDist

import pytest

from rms_engine.version import ENGINE_VERSION
from rms_results.summary import summary
from rms_store.workers import expire_leases
from rms_worker.sweeper import Sweeper
from tests.api.parts import api_in_process, schema_faults
from tests.engine.running import warning_codes
from tests.postgres import running_postgres
from tests.releases.copying import copied

RELEASES = [file.parent for file in sorted(Path(__file__).parent.glob("*/rms.db.gz"))]
# The jobs' model is x' = 0.99 x + 0.1 z, whose steady state is normal, and their event is x >= 3.7.
EXACT = NormalDist(0, (0.01 / (1 - 0.99**2)) ** 0.5).cdf(-3.7)


def expected_of(release):
    return json.loads(gzip.decompress((release / "expected.json.gz").read_bytes()))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return expected_of(release)


@pytest.fixture(scope="module")
def postgres():
    with running_postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def api(request, release, expected, tmp_path):
    """Today's service on that release's database, migrated, with that release's key."""
    (tmp_path / "rms.db").write_bytes(gzip.decompress((release / "rms.db.gz").read_bytes()))
    url = f"sqlite:///{tmp_path}/rms.db"
    if request.param == "postgresql":
        url = copied(url, request.getfixturevalue("postgres").create_database())
    with api_in_process(tmp_path, database_url=url) as running:
        assert running.http.get("/v1/jobs").status_code == 401
        running.http.headers.update(expected["headers"])
        expire_leases(running.database)
        yield running


def sweep_and_work(api):
    Sweeper(api.database, api.doorbell, None).sweep()
    api.work()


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


def has_an_older_engine(expected):
    return expected["ended"][0]["job"]["result"]["engine_version"] != ENGINE_VERSION


OLDER = [folder for folder in RELEASES if has_an_older_engine(expected_of(folder))]
of_an_older_engine = pytest.mark.parametrize("release", OLDER, ids=lambda folder: folder.name)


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
    before = [api.read(address) for address in expected["unfinished"]]
    sweep_and_work(api)
    for then in before:
        job = api.read(f"/v1/jobs/{then['id']}")
        assert_right(job)
        must_restart = then["status"] == "running" and has_an_older_engine(expected)
        assert ("started_afresh" in warning_codes(job["result"])) == must_restart


@of_an_older_engine
@pytest.mark.parametrize("is_swept", [False, True])
def test_a_running_job_that_is_cancelled_keeps_its_last_estimate(api, expected, is_swept):
    (then,) = (job for job in map(api.read, expected["unfinished"]) if job["status"] == "running")
    if is_swept:
        Sweeper(api.database, api.doorbell, None).sweep()
    api.http.post(f"/v1/jobs/{then['id']}/cancel")
    sweep_and_work(api)
    job = api.read(f"/v1/jobs/{then['id']}")
    result = job["result"]
    assert (job["status"], result["verdict"], result["stopped_by"]) == ("cancelled", "doubtful", "cancelled")
    assert (result["estimate"], result["relative_error"]) == (
        then["progress"]["estimate"],
        then["progress"]["relative_error"],
    )
    assert result["interval"][0] < result["estimate"] < result["interval"][1]
    assert schema_faults(api.read("/openapi.json"), {"$ref": "#/components/schemas/Job"}, job) == []
    assert "last estimate" in str(summary(result))


@of_an_older_engine
def test_a_refinement_that_starts_afresh_never_gives_less(api, expected):
    then = next(each["job"] for each in expected["ended"] if each["job"]["status"] == "succeeded")
    refined = api.http.post(
        f"/v1/jobs/{then['id']}/refine", json={"stop": {"relative_error": 0.001, "max_steps": 1e5}}
    )
    result = api.work_until(refined.headers["location"], lambda job: job["finished_at"])["result"]
    assert all(result[key] == then["result"][key] for key in ("estimate", "interval", "engine_version"))
    assert "this is the earlier answer" in result["warnings"][-1]["message"]


def test_ended_jobs_can_be_refined(api, expected):
    for address in expected["unfinished"]:
        assert api.http.post(f"{address}/cancel").json()["status"] == "cancelled"
    for job in (then["job"] for then in expected["ended"] if then["job"]["status"] != "failed"):
        refined = api.http.post(f"/v1/jobs/{job['id']}/refine", json={"stop": {"relative_error": 0.015}})
        api.work()
        assert_right(api.read(refined.headers["location"]))
