from concurrent.futures import ThreadPoolExecutor

import httpx

import rms_engine
from tests.api.parts import assert_problem
from tests.jobs import CHAIN, FAILING, SDE, changed

LONG = changed(SDE, {"query": {"type": "at_time", "event": "x > 9", "time": 1e9}})


def test_a_preview_is_the_engines_own_and_stores_nothing(api):
    assert api.http.post("/v1/preview", json=CHAIN).json() == rms_engine.preview(CHAIN)
    assert_problem(api.http.post("/v1/preview", json=FAILING), 422, "not_finite")
    assert_problem(api.http.post("/v1/preview", json={"model": {}}), 422, "invalid_job")
    assert api.read("/v1/jobs")["items"] == []
    api.key("ann")
    assert_problem(api.http.post("/v1/preview", json=CHAIN), 401, "key_required")


def test_one_that_takes_too_long_is_ended_and_the_next_is_served(api, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("rms_api.previewer.MOST_SECONDS", 0.001)
        assert_problem(api.http.post("/v1/preview", json=LONG), 422, "preview_too_slow", "rms preview")
    assert api.http.post("/v1/preview", json=CHAIN).status_code == 200


def test_a_flood_of_previews_is_turned_away_while_the_api_answers(server):
    with (
        httpx.Client(base_url=server.url, timeout=120, trust_env=False) as http,
        ThreadPoolExecutor(12) as threads,
    ):
        asked = [threads.submit(http.post, "/v1/preview", json=LONG) for _ in range(12)]
        assert http.post("/v1/validate", json=CHAIN).status_code == 200
        answers = [each.result() for each in asked]
    assert {answer.status_code for answer in answers} == {200, 429}
    refused = next(answer for answer in answers if answer.status_code == 429)
    assert_problem(refused, 429, "too_many_previews")
    assert refused.headers["Retry-After"]
