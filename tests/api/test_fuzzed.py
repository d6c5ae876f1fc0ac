"""Schemathesis, seeded, against the real API on PostgreSQL, the database that is stricter about values."""

import json
import subprocess
import sys
from pathlib import Path

import httpx

from rms_client import Client
from rms_store.keys import create_key
from tests.api.parts import QUICK
from tests.cluster import running_cluster
from tests.postgres import running_postgres
from tests.processes import clean_environment

HANG_SECONDS = 60
# The routes of one job get a real one half of the time, or they would say little but 404.
CONFIGURATION = """
[dictionaries.jobs]
values = {ids}

[parameters]
"path.job_id" = {{ dictionary = "jobs", probability = 0.5 }}
"""


def test_no_request_gives_a_500_a_hang_or_an_answer_that_the_document_does_not_describe(tmp_path):
    with (
        running_postgres() as postgres,
        running_cluster(postgres.create_database(), workers=1, RMS_MAX_JOB_SECONDS=0.2) as cluster,
    ):
        key = create_key(cluster.database, "ann")
        with Client(cluster.url, key) as client:
            jobs = client.submit_many([QUICK] * 4)
            for job in jobs:
                job.wait(180)
        ids = json.dumps([job.id for job in jobs])
        (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(ids=ids))
        options = {
            "--seed": 1,
            "--max-examples": 25,
            "--phases": "examples,fuzzing",
            "--request-timeout": HANG_SECONDS,
            "--header": f"Authorization: Bearer {key}",
            # No schema can say which expressions are valid.
            "--exclude-checks": "positive_data_acceptance",
            "--suppress-health-check": "all",
            "--generation-database": "none",
        }
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{cluster.url}/openapi.json"]
        command += [str(word) for option in options.items() for word in option]
        environment = clean_environment({"NO_PROXY": "127.0.0.1", "NO_COLOR": 1})
        ran = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=500
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr
        for message in ("a request failed", "the engine failed"):
            assert not cluster.logged(message), json.dumps(cluster.logged(message), indent=1)
        counted = httpx.get(f"{cluster.url}/metrics", trust_env=False).text
        assert 'route="/v1/jobs/{job_id}/events",status="200"' in counted, "no request reached a real job"
