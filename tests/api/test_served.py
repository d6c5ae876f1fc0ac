"""What only a real server shows: live streams, waiting, and work spread over processes."""

import json
from contextlib import ExitStack

import httpx
import pytest

from tests.api.parts import ENDLESS, QUICK, assert_problem, parse_events
from tests.jobs import numbers


@pytest.fixture
def http(server):
    limits = httpx.Limits(max_connections=None)
    with httpx.Client(base_url=server.url, timeout=120, limits=limits, trust_env=False) as client:
        yield client


@pytest.fixture
def endless(http):
    address = http.post("/v1/jobs", json=ENDLESS).headers["location"]
    yield address
    http.post(f"{address}/cancel")


def test_two_workers_give_the_numbers_of_one_and_log_the_job(server, http, api):
    job = {**QUICK, "stop": {"relative_error": 0.03}}
    served = http.post("/v1/jobs", json=job, headers={"Prefer": "wait=100"}).json()
    address = api.submit(job)
    api.work()
    assert numbers(served["result"]) == numbers(api.read(address)["result"])

    lines = [json.loads(line) for line in server.log.splitlines() if served["id"] in line]
    messages = {line["message"] for line in lines if line["job"] == served["id"]}
    assert messages >= {"job accepted", "job started"}


def test_a_broken_stream_resumes_and_ends_with_the_cancelled_job(http, endless):
    seen = []
    with http.stream("GET", f"{endless}/events") as stream:
        for event in parse_events(stream.iter_lines()):
            seen.append(event)
            if event[1] == "progress" and event[2]["stage"] == "estimating" and event[2]["estimate"]:
                break
    with http.stream("GET", f"{endless}/events", headers={"Last-Event-ID": str(seen[-1][0])}) as stream:
        cancelled = http.post(f"{endless}/cancel").json()
        seen += parse_events(stream.iter_lines())
    ids = [event_id for event_id, _, _ in seen]
    assert ids == sorted(set(ids))
    assert seen[-1][1:] == ("done", cancelled)
    assert cancelled["result"]["estimate"] > 0


def test_a_small_job_ends_beside_an_endless_one(http, endless):
    with http.stream("GET", f"{endless}/events") as stream:  # or the small job may end before it has begun
        events = parse_events(stream.iter_lines())
        assert any(kind == "progress" and data["stage"] == "estimating" for _, kind, data in events)
    address = http.post("/v1/jobs", json=QUICK).headers["location"]
    assert http.get(address, headers={"Prefer": "wait=100"}).json()["status"] == "succeeded"
    assert http.get(endless).json()["status"] == "running"


def test_open_streams_hold_no_thread_and_no_connection(server, http, endless):
    api_process = server.child("api")
    threads, files = api_process.num_threads(), len(api_process.open_files())
    with ExitStack() as open_streams:
        streams = [open_streams.enter_context(http.stream("GET", f"{endless}/events")) for _ in range(200)]
        assert api_process.num_threads() < threads + 20
        assert len(api_process.open_files()) < files + 40
        http.post(f"{endless}/cancel")
        assert {list(parse_events(stream.iter_lines()))[-1][1] for stream in streams} == {"done"}


def test_a_large_body_and_a_proxied_stranger_get_their_answers(http):
    assert_problem(http.post("/v1/jobs", content=b" " * 5_000_000), 413, "body_too_large")
    assert_problem(http.get("/v1/jobs", headers={"X-Forwarded-For": "192.0.2.7"}), 403, "loopback_only")
