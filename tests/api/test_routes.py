import json
import sqlite3

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import event

from rms_store.tables import runs, workers
from rms_store.workers import LEASE_SECONDS
from tests.api.parts import ENDLESS, QUICK, api_in_process, assert_problem, parse_events, schema_faults
from tests.jobs import numbers
from tests.servers import running_broker
from tests.store.parts import backdate


def is_estimating(job):
    return job["progress"]["stage"] == "estimating"


def test_a_job_from_submission_to_deletion(api):
    address = api.submit({key: value for key, value in QUICK.items() if key != "seed"})
    queued = api.read(address)
    assert address == f"/v1/jobs/{queued['id']}"
    assert [queued[key] for key in ("status", "result", "error", "started_at")] == [
        "queued",
        None,
        None,
        None,
    ]
    assert api.read(f"{address}/diagnostics") == {}
    assert_problem(api.http.delete(address), 409, "job_not_ended", "Cancel it first")

    api.work()
    job = api.read(address)
    assert (job["status"], job["progress"]["fraction"]) == ("succeeded", 1)
    assert job["result"]["seed"] == job["job"]["seed"] == queued["job"]["seed"]
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert api.read(f"{address}/diagnostics")["pilot"]
    assert api.http.post(f"{address}/cancel").json() == job

    assert api.http.delete(address).status_code == 204
    assert_problem(api.http.get(address), 404, "no_such_job")


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/validate"])
def test_a_bad_job_is_refused_at_its_field_and_place(api, route):
    bad = {**QUICK, "model": {**QUICK["model"], "drift": {"x": "-q*y"}}}
    [fault] = assert_problem(api.http.post(route, json=bad), 422, "invalid_job", "model.drift.x")["errors"]
    assert (fault["field"], fault["position"]) == ("model.drift.x", 3)
    for body in (b"", b"[]", b'{"model": ', b"\xff\xfe\x00", b"[" * 100_000, b'{"\\ud800": NaN}'):
        assert_problem(api.http.post(route, content=body), 422, "invalid_job")
    assert api.read("/v1/jobs")["items"] == []


def test_a_body_is_read_whatever_its_encoding_and_content_type(api):
    body = json.dumps({**QUICK, "name": "σ"}, ensure_ascii=False).encode("utf-16")
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    checked = api.http.post("/v1/validate", content=body, headers=form).json()
    assert checked == {"valid": True, "job": {**QUICK, "name": "σ"}, "warnings": []}
    assert api.http.post("/v1/jobs", content=body, headers=form).json()["job"] == checked["job"]


def test_an_idempotency_key_gives_one_job_for_one_body(api):
    key = {"Idempotency-Key": "monday"}
    unseeded = {name: value for name, value in QUICK.items() if name != "seed"}
    first = api.submit(unseeded, key)
    assert api.submit(dict(reversed(unseeded.items())), key) == first
    assert api.submit(unseeded) != first
    assert_problem(api.http.post("/v1/jobs", json=QUICK, headers=key), 422, "idempotency_key_reused")


def test_cursors_walk_the_list_while_jobs_arrive(api):
    made = [api.submit({**QUICK, "labels": {"odd": str(index % 2), "a=b": "c"}}) for index in range(5)]
    seen, cursor = [], ""
    while cursor is not None:
        page = api.read(f"/v1/jobs?limit=2&cursor={cursor}")
        seen += [f"/v1/jobs/{job['id']}" for job in page["items"]]
        cursor = page["next_cursor"]
        api.submit()
    assert seen == made[::-1]

    api.http.post(f"{made[1]}/cancel")
    counts = {
        "label=odd=1": 2,
        "label=odd:0": 3,
        "label=odd": 5,
        "label=odd=1&label=a=b=c&status=cancelled": 1,
    }
    assert {query: len(api.read(f"/v1/jobs?{query}")["items"]) for query in counts} == counts


@pytest.mark.parametrize(
    "query", ["status=done", "limit=0", "limit=1001", "cursor=abc", "cursor=" + "9" * 19]
)
def test_a_bad_parameter_is_named(api, query):
    assert_problem(api.http.get(f"/v1/jobs?{query}"), 422, "invalid_request", query.partition("=")[0])


def test_wrong_addresses_and_methods_get_problems(api):
    assert_problem(api.http.get("/v1/nothing"), 404, "no_such_route")
    assert_problem(api.http.get("/v1/jobs/%00"), 404, "no_such_job")
    answer = api.http.put("/v1/jobs")
    assert_problem(answer, 405, "method_not_allowed")
    assert answer.headers["allow"] == "GET, POST"


def test_waiting_ends_with_the_job_as_it_is(api):
    address = api.submit(headers={"Prefer": "respond-async, wait=0.1"})
    for preference in ("wait=0", "wait=-1", "wait=soon", "handling=strict"):
        assert api.read(address, {"Prefer": preference})["status"] == "queued"


def test_cancel_needs_no_worker_and_keeps_the_result_so_far(api):
    queued = api.http.post(f"{api.submit()}/cancel").json()
    assert (queued["status"], queued["result"]) == ("cancelled", None)

    address = api.submit(ENDLESS)
    api.work_until(address, lambda job: is_estimating(job) and job["progress"]["estimate"])
    job = api.http.post(f"{address}/cancel").json()
    assert (job["status"], job["result"]["stopped_by"]) == ("cancelled", "cancelled")
    assert job["result"]["estimate"] > 0
    assert not api.worker.step()


def test_the_time_left_leaves_out_the_pilots_and_keeps_within_the_budget(api):
    address = api.submit(QUICK | {"stop": {"relative_error": 0.01, "max_seconds": 1e6}})
    api.worker.step()
    backdate(api.database, runs.c.seconds, -10_000)
    assert api.read(address)["progress"]["eta_seconds"] is None
    job = api.work_until(address, lambda job: job["progress"]["eta_seconds"] is not None)
    assert is_estimating(job)
    assert job["progress"]["eta_seconds"] < 1000
    backdate(api.database, runs.c.seconds, 10_000 - 999_000)
    assert 0 < api.read(address)["progress"]["eta_seconds"] <= 1000


def test_refine_goes_on_from_finished_work(api):
    address = api.submit({**QUICK, "labels": {"study": "a"}})
    tighter = {"stop": {"relative_error": 0.02}}
    assert_problem(api.http.post(f"{address}/refine", json=tighter), 409, "job_not_ended")
    api.work()
    first = api.read(address)
    for body, field in [
        ({}, "stop"),
        ({**tighter, "seed": 2}, "seed"),
        ({"stop": {"error": 1}}, "stop.error"),
    ]:
        assert_problem(api.http.post(f"{address}/refine", json=body), 422, "invalid_job", field)

    same = api.http.post(f"{address}/refine", json={"stop": QUICK["stop"]}).headers["location"]
    assert api.worker.step()
    assert numbers(api.read(same)["result"]) == numbers(first["result"])

    key = {"Idempotency-Key": "once"}
    answers = [api.http.post(f"{address}/refine", json=tighter, headers=key) for _ in range(2)]
    [refined] = {answer.headers["location"] for answer in answers}
    api.http.delete(address)
    api.work()
    job = api.read(refined)
    assert (job["refines"], job["job"]) == (first["id"], {**first["job"], **tighter})
    assert job["result"]["relative_error"] <= 0.02
    assert len(api.read("/v1/jobs?label=study=a")["items"]) == 2


def test_events_resume_after_any_id(api):
    address = api.submit()
    api.work()

    def events_after(last):
        answer = api.http.get(f"{address}/events", headers={"Last-Event-ID": str(last)})
        assert answer.headers["content-type"].startswith("text/event-stream")
        return list(parse_events(answer.iter_lines()))

    events = events_after("")
    ids = [event_id for event_id, _, _ in events]
    assert ids == sorted(set(ids))
    assert {name for _, name, _ in events} == {"stage", "progress", "done"}
    assert events[-1][1:] == ("done", api.read(address))
    for place, last in enumerate(ids[:-1]):
        assert events_after(last) == events[place + 1 :]
    assert events_after("nonsense") == events_after(10**9) == events
    assert api.http.get(f"{address}/events", headers={"Last-Event-ID": str(ids[-1])}).status_code == 204


def test_readiness_names_the_part_that_is_missing(tmp_path):
    with running_broker() as broker, api_in_process(tmp_path, broker_url=broker.url) as api:
        assert_problem(api.http.get("/readyz"), 503, "not_ready", "from: workers.")
        api.work()
        assert api.read("/readyz") == {"status": "ready", "database": True, "broker": True, "workers": 1}
        broker.stop()
        assert_problem(api.http.get("/readyz"), 503, "not_ready", "from: broker.")
        backdate(api.database, workers.c.seen_at, LEASE_SECONDS + 1)
        assert_problem(api.http.get("/readyz"), 503, "not_ready", "from: broker, workers.")
        assert api.read("/healthz") == {"status": "alive"}


def test_without_its_database_the_api_says_to_try_again(api):
    def refuse(*_):
        raise sqlite3.OperationalError("unable to open database file")

    api.database.close()
    event.listen(api.database.engine, "do_connect", refuse)
    answer = api.http.post("/v1/jobs", json=QUICK)
    assert_problem(answer, 503, "database_unavailable")
    assert answer.headers["retry-after"]
    assert_problem(api.http.get("/readyz"), 503, "not_ready", "database")
    assert "rms_database_up 0" in api.http.get("/metrics").text


def test_a_full_disk_refuses_new_jobs_and_keeps_the_old(api):
    address = api.submit()
    api.database.close()
    event.listen(
        api.database.engine, "connect", lambda connection, _: connection.execute("PRAGMA max_page_count = 1")
    )
    large = {**QUICK, "labels": {str(key): "x" * 200 for key in range(50)}}
    assert_problem(api.http.post("/v1/jobs", json=large), 507, "disk_full", "free some space")
    assert api.read("/v1/jobs")["items"] == [api.read(address)]


def test_metrics_count_jobs_and_requests_by_route(api):
    address = api.submit()
    api.read(address)
    api.http.get("/no/such/path")
    text = api.http.get("/metrics").text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["rms_jobs", "queued"] == samples[("rms_tasks_waiting",)] == 1
    assert samples["rms_http_requests_total", "GET", "/v1/jobs/{job_id}", "200"] == 1
    assert address not in text
    assert "/no/such/path" not in text


def test_answers_and_examples_match_the_openapi_document(api):
    openapi = api.read("/openapi.json")
    ended = api.submit()
    api.work_until(ended, lambda job: job["finished_at"])
    queued = api.submit()
    checked = 0
    for template, operations in openapi["paths"].items():
        for method, operation in operations.items():
            if method == "delete" or template.endswith("/events") or not template.startswith("/v1"):
                continue
            request = operation.get("requestBody")
            body = request and request["content"]["application/json"]["example"]
            for address in (ended, queued, "/v1/jobs/none"):
                answer = api.http.request(method, template.replace("/v1/jobs/{job_id}", address), json=body)
                content = operation["responses"][str(answer.status_code)]["content"]
                media_type = answer.headers["content-type"].partition(";")[0]
                if media_type.endswith("json") and "schema" in content[media_type]:
                    assert schema_faults(openapi, content[media_type]["schema"], answer.json()) == []
                    checked += 1
    assert checked >= 27

    job_schema = {"$ref": "#/components/schemas/JobDocument"}
    assert schema_faults(openapi, job_schema, {**QUICK, "stop": {"error": 1}})
    for example in api.read("/v1/examples")["items"]:
        assert schema_faults(openapi, job_schema, example["job"]) == []
        assert api.http.post("/v1/validate", json=example["job"]).status_code == 200
