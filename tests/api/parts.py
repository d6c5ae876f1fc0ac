"""The API inside the test's process, with a worker that moves only when the test says so."""

import json
from contextlib import contextmanager
from dataclasses import dataclass

from fastapi.testclient import TestClient
from jsonschema import Draft202012Validator

from rms_api.app import create_app
from rms_engine.examples import examples
from rms_store.database import Database
from rms_store.keys import create_key
from rms_store.schema import migrate
from rms_worker.doorbell import Doorbell
from rms_worker.settings import Settings
from tests.worker.parts import SteppedWorker

QUICK = {**examples()["ou"], "stop": {"relative_error": 0.2}, "seed": 1}
ENDLESS = {**QUICK, "stop": {"relative_error": 1e-6}}


@dataclass
class Api:
    http: TestClient
    database: Database
    doorbell: Doorbell
    worker: SteppedWorker

    def submit(self, job=QUICK, headers=None):
        """The new job's address."""
        answer = self.http.post("/v1/jobs", json=job, headers=headers)
        assert answer.status_code == 202, answer.text
        return answer.headers["location"]

    def read(self, address, headers=None):
        return self.http.get(address, headers=headers).raise_for_status().json()

    def work(self):
        while self.worker.step():
            pass

    def work_until(self, address, condition):
        while not condition(job := self.read(address)):
            assert self.worker.step(), job
        return job

    def key(self, name, admin=False):
        """Headers that carry a new key."""
        return {"Authorization": f"Bearer {create_key(self.database, name, admin=admin)}"}


@contextmanager
def api_in_process(folder, client="127.0.0.1", **settings):
    """With no broker, unless a `broker_url` is given."""
    urls = {"database_url": f"sqlite:///{folder}/rms.db", "broker_url": f"redis+socket://{folder}/none"}
    settings = Settings(**{**urls, **settings})
    app = create_app(settings)
    database, doorbell = app.state.service.database, app.state.service.doorbell
    migrate(database)
    with TestClient(app, base_url="http://127.0.0.1:1234", client=(client, 50000)) as http:
        yield Api(http, database, doorbell, SteppedWorker(database))


def assert_problem(answer, status, code, mentions=""):
    assert answer.headers["content-type"] == "application/problem+json", answer.text
    problem = answer.json()
    assert (answer.status_code, problem["status"], problem["code"]) == (status, status, code), problem
    assert mentions in problem["detail"]
    return problem


def schema_faults(openapi, schema, value):
    validator = Draft202012Validator({**schema, "components": openapi["components"]})
    return [fault.message for fault in validator.iter_errors(value)]


def parse_events(lines):
    """(id, name, data) of each server-sent event."""
    fields = {}
    for line in lines:
        if line and not line.startswith(":"):
            name, _, value = line.partition(": ")
            fields[name] = value
        elif not line and fields:
            yield int(fields["id"]), fields["event"], json.loads(fields["data"])
            fields = {}
