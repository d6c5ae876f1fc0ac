import logging

import pytest
from fastapi.testclient import TestClient

from rms_store.keys import revoke_key
from tests.api.parts import QUICK, api_in_process, assert_problem


def operations(api):
    """Every method and path under /v1, so that a route added later is tested too."""
    paths = api.read("/openapi.json")["paths"]
    return [(method, path) for path, methods in paths.items() if path.startswith("/v1") for method in methods]


def call(api, method, template, job_id, headers):
    path = template.format_map(_Fill(job_id=job_id))
    return api.http.request(method, path, headers=headers, json={"stop": {"relative_error": 0.1}})


class _Fill(dict):
    def __missing__(self, _):
        return "levels"


def test_from_the_first_key_on_every_route_needs_one(api, caplog):
    caplog.set_level(logging.DEBUG, "rms_api")
    job_id = api.read(api.submit())["id"]
    revoked = api.key("ann", admin=True)
    assert api.read("/v1/jobs", revoked)["items"]
    revoke_key(api.database, "ann")
    refusals = [
        ({}, "key_required"),
        ({"Authorization": "Basic YTpi"}, "key_required"),
        (revoked, "invalid_key"),
    ]
    assert len(operations(api)) >= 11
    for method, template in operations(api):
        for headers, code in refusals:
            answer = call(api, method, template, job_id, headers)
            assert_problem(answer, 401, code)
            assert answer.headers["www-authenticate"].startswith("Bearer")
    assert caplog.records
    assert revoked["Authorization"][11:] not in str([vars(record) for record in caplog.records])
    assert [api.http.get(path).status_code for path in ("/healthz", "/metrics", "/openapi.json")] == [200] * 3


@pytest.mark.parametrize("prefix", ["", "/lab/rms"])
@pytest.mark.parametrize("told_by", ["setting", "server"])
def test_under_a_prefix_only_the_open_routes_need_no_key(tmp_path, prefix, told_by):
    with api_in_process(tmp_path, **{"root_path": prefix} if told_by == "setting" else {}) as api:
        http = TestClient(
            api.http.app, str(api.http.base_url), root_path=prefix if told_by == "server" else ""
        )
        routes, key = operations(api), api.key("ann")
        for passed_on in {prefix, ""}:
            for method, template in [*routes, ("get", "/no/such/route"), ("head", "/v1/examples")]:
                assert (
                    http.request(method, passed_on + template.format_map(_Fill(job_id="0" * 16))).status_code
                    == 401
                )
            for path in ("/", "/docs", "/healthz", "/metrics", "/openapi.json", "/static/js/main.js"):
                assert [http.request(method, passed_on + path).status_code for method in ("GET", "HEAD")] == [
                    200
                ] * 2
            assert http.head(f"{passed_on}/readyz").status_code == 503
            accepted = http.post(f"{passed_on}/v1/jobs", json=QUICK, headers=key)
            assert accepted.headers["location"] == f"{prefix}/v1/jobs/{accepted.json()['id']}"
            moved = http.get(f"{passed_on}/v1/jobs/?limit=1", headers=key, follow_redirects=False)
            assert moved.headers["location"] == f"{prefix}/v1/jobs?limit=1"
        assert http.get("/openapi.json").json().get("servers") == ([{"url": prefix}] if prefix else None)
        assert http.get(prefix or "/").url.path == f"{prefix}/"


def test_anothers_job_looks_like_none_on_every_route(api):
    before_keys = api.read(api.submit())["id"]
    ann, bob, admin = api.key("ann"), api.key("bob"), api.key("root", admin=True)
    same_key = {"Idempotency-Key": "shared"}
    address = api.submit({**QUICK, "labels": {"a": "b"}}, ann | same_key)
    job = api.read(address, ann)
    for method, template in operations(api):
        if "{job_id}" in template:
            missing = call(api, method, template, "0" * 16, bob)
            assert_problem(missing, 404, "no_such_job")
            for job_id in (job["id"], before_keys):
                assert call(api, method, template, job_id, bob).text == missing.text
    for query in ("", "?label=a=b", "?status=queued", "?label=a&status=queued", "?cursor=999"):
        assert api.read(f"/v1/jobs{query}", bob)["items"] == []
        assert api.read(f"/v1/jobs{query}", ann)["items"] == [job]
    assert api.submit(QUICK, bob | same_key) != address

    assert [each["owner"] for each in api.read("/v1/jobs", admin)["items"]] == ["bob", "ann", None]
    assert api.http.post(f"{address}/cancel", headers=admin).json()["status"] == "cancelled"
    assert api.http.delete(address, headers=admin).status_code == 204


def test_a_replaced_key_keeps_its_jobs(api):
    address = api.submit(QUICK, api.key("ann"))
    revoke_key(api.database, "ann")
    assert api.read(address, api.key("ann"))["owner"] == "ann"


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Host": "localhost:1234", "Origin": "http://localhost:1234"}, True),
        ({"Host": "[::1]:1234"}, True),
        ({"Host": "LOCALHOST"}, True),
        ({"Host": "elsewhere.example:1234"}, False),
        ({"Host": "127.0.0.1.elsewhere.example"}, False),
        ({"Host": "localhost:1234@elsewhere.example"}, False),
        ({"Host": ""}, False),
        ({"Origin": "http://elsewhere.example"}, False),
        ({"Origin": "http://127.0.0.1:4321"}, False),
        ({"Origin": "null"}, False),
    ],
)
def test_without_keys_no_other_page_can_drive_the_server(api, headers, allowed):
    answer = api.http.post("/v1/jobs", json=QUICK, headers=headers)
    if not allowed:
        assert_problem(answer, 403, "loopback_only", "rms keys create")
    assert len(api.read("/v1/jobs")["items"]) == allowed


def test_other_machines_are_served_once_there_is_a_key(tmp_path):
    with api_in_process(tmp_path, client="192.0.2.7") as api:
        for path in ("/v1/jobs", "/metrics", "/"):
            answer = api.http.get(path, headers={"X-Forwarded-For": "127.0.0.1"})
            assert_problem(answer, 403, "loopback_only", "its own machine")
        assert api.http.get("/healthz").status_code == 200
        headers = {**api.key("ann"), "Host": "lab.example"}
        assert api.read("/v1/jobs", headers)["items"] == []
