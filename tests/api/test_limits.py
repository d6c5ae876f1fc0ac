"""Each limit just below and just above, at its default and as the operator sets it."""

import json

import pytest

from rms_worker.settings import Settings
from rms_worker.sweeper import Sweeper
from tests.api.parts import ENDLESS, QUICK, api_in_process, assert_problem
from tests.store.parts import submit


def with_model(**fields):
    return {**QUICK, "model": {**QUICK["model"], **fields}}


def with_transitions(count):
    model = {"type": "jump", "state": {"x": 0}, "transitions": [{"rate": 1, "change": {"x": 1}}] * count}
    return {"model": model, "query": {"type": "hitting", "event": "x >= 9", "within": 1}}


JOB_OF_SIZE = {
    "max_variables": lambda size: with_model(state={"x": 0} | {f"y{index}": 0 for index in range(size - 1)}),
    "max_transitions": with_transitions,
    "max_expression_characters": lambda size: with_model(drift={"x": "-" + " " * (size - 2) + "x"}),
    "max_nesting": lambda size: with_model(drift={"x": "(" * size + "x" + ")" * size}),
    "max_substeps": lambda size: with_model(substeps=size),
    "max_noises": lambda size: with_model(diffusion={"x": {f"w{index}": 1 for index in range(size)}}),
}
DEFAULTS = dict(zip(JOB_OF_SIZE, (1_000, 2_000, 20_000, 100, 1_000_000, 2_000), strict=True))


@pytest.mark.parametrize(
    "limits",
    [DEFAULTS, dict.fromkeys(DEFAULTS, 20) | {"max_expression_characters": 90}, {"max_variables": 1_100}],
)
def test_limits_on_a_job(tmp_path, limits):
    with api_in_process(tmp_path, **({} if limits is DEFAULTS else limits)) as api:
        for name, limit in limits.items():
            api.submit(JOB_OF_SIZE[name](limit))
            for route in ("/v1/jobs", "/v1/validate"):
                answer = api.http.post(route, json=JOB_OF_SIZE[name](limit + 1))
                assert_problem(answer, 422, "invalid_job", f"{limit:,}")


def test_the_operators_limit_on_the_size_of_all_expressions(tmp_path):
    with api_in_process(tmp_path, max_nodes=100) as api:
        api.submit(with_model(drift={"x": "-x" * 50}))
        answer = api.http.post("/v1/jobs", json=with_model(drift={"x": "-x" * 100}))
        assert_problem(answer, 422, "invalid_job", "limit is 100")


def test_limits_on_parameters(api):
    for request, limit in (
        (lambda size: api.http.get("/v1/jobs", params={"limit": size}), 1000),
        (lambda size: api.http.get("/v1/jobs", params={"label": list(map(str, range(size)))}), 20),
        (lambda size: api.http.post("/v1/jobs", json=QUICK, headers={"Idempotency-Key": "k" * size}), 255),
    ):
        assert request(limit).is_success
        assert_problem(request(limit + 1), 422, "invalid_request", str(limit))


@pytest.mark.parametrize(("settings", "limit"), [({}, 2**20), ({"max_body_bytes": 500}, 500)])
def test_the_limit_on_a_body_holds_with_and_without_a_declared_length(tmp_path, settings, limit):
    body = json.dumps(QUICK).encode()
    with api_in_process(tmp_path, **settings) as api:
        for send in (bytes, lambda whole: iter([whole[:100], whole[100:]])):
            assert api.http.post("/v1/jobs", content=send(body.ljust(limit))).status_code == 202
            answer = api.http.post("/v1/jobs", content=send(body.ljust(limit + 1)))
            assert_problem(answer, 413, "body_too_large", f"{limit:,} bytes")


@pytest.mark.parametrize(("settings", "limit"), [({}, 1000), ({"max_unfinished_jobs": 2}, 2)])
def test_the_limit_on_unfinished_jobs_is_each_keys_own(tmp_path, settings, limit):
    with api_in_process(tmp_path, **settings) as api:
        ann, bob = api.key("ann"), api.key("bob")
        for _ in range(limit - 1):
            submit(api.database, "ann")
        repeatable = {**ann, "Idempotency-Key": "last"}
        last = api.submit(QUICK, repeatable)
        answer = api.http.post("/v1/jobs", json=QUICK, headers=ann)
        assert_problem(answer, 429, "too_many_jobs", f"{limit:,} unfinished jobs")
        assert answer.headers["retry-after"]
        assert api.submit(QUICK, repeatable) == last
        api.submit(QUICK, bob)
        api.http.post(f"{last}/cancel", headers=ann)
        api.submit(QUICK, ann)


def test_the_operators_cap_on_running_time_ends_a_job_and_says_so(tmp_path):
    with api_in_process(tmp_path, max_job_seconds=0.3) as api:
        capped = api.submit(ENDLESS)
        within = api.submit({**ENDLESS, "stop": {**ENDLESS["stop"], "max_seconds": 0.29}})
        api.work()
        Sweeper(api.database, api.doorbell, None).sweep()  # for a job whose time ran out between two tasks
        for address, told in ((capped, True), (within, False)):
            result = api.read(address)["result"]
            assert result["stopped_by"] == "max_seconds"
            assert result["cost"]["wall_seconds"] >= 0.29
            assert ("server_time_limit" in [warning["code"] for warning in result["warnings"]]) == told


def test_settings_come_from_the_environment_and_hide_passwords(monkeypatch):
    monkeypatch.setenv("RMS_MAX_TRANSITIONS", "7")
    monkeypatch.setenv("RMS_KEEP_DAYS", "")
    monkeypatch.setenv("RMS_DATABASE_URL", "postgresql://rms:hunter2@localhost/rms")
    monkeypatch.setenv("RMS_LOG_LEVEL", "DEBUG")
    settings = Settings()
    assert (settings.limits.transitions, settings.keep_days, settings.log_level) == (7, None, "debug")
    assert "hunter2" not in repr(settings)
