import json
import pickle
import uuid

import numpy as np
import pytest

import rms_client.client
import rms_engine
from rms_client import Client, ClientError, InvalidJobError, JobFailedError, RequestError, WaitTimeoutError
from tests.jobs import ENDLESS, FAILING, QUEUE, SDE, changed, is_near, numbers, queue_truth, sde_truth


def test_polling_streaming_and_running_locally_give_the_same_numbers(client):
    polled = client.submit(SDE)
    result = polled.wait(120)
    events = list(client.submit(SDE | {"name": "line\u2028separator"}).stream(120))
    local = rms_engine.estimate(SDE, workers=1)

    assert is_near(result, sde_truth())
    assert [event.type for event in events].index("done") == len(events) - 1
    assert numbers(result) == numbers(events[-1].data["result"]) == numbers(local)
    assert polled.diagnostics()["levels"] == local.diagnostics["levels"]


def test_a_job_may_be_a_file_or_hold_numpys_numbers(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RMS_SERVER", server.url.removeprefix("http://") + "/")
    path = tmp_path / "job.json"
    path.write_text(json.dumps(QUEUE), encoding="utf-16")
    with Client() as client:
        assert numbers(client.estimate(path)) == numbers(client.estimate(QUEUE | {"seed": np.int64(1)}))


def test_a_refused_request_and_a_failed_job_are_different_errors(client):
    with pytest.raises(InvalidJobError, match=r"model\.drift\.x") as refusal:
        client.submit(changed(SDE, {"model.drift.x": "2x"}))
    assert pickle.loads(pickle.dumps(refusal.value)).errors[0]["position"] == 1
    with pytest.raises(JobFailedError, match="x") as failure:
        client.estimate(FAILING)
    assert client.job(failure.value.job_id).error["code"] == failure.value.code


def test_only_a_faulty_job_is_an_invalid_one(client):
    with pytest.raises(RequestError, match="status") as refusal:
        next(client.jobs(status="asleep"))
    assert not isinstance(refusal.value, InvalidJobError)


@pytest.mark.parametrize("key", ["é", "two\nlines", " padded"])
def test_an_idempotency_key_that_no_header_can_carry_is_refused(client, key):
    with pytest.raises(ClientError, match="idempotency_key"):
        client.submit(QUEUE, idempotency_key=key)


@pytest.mark.parametrize("job_id", ["nothing", "../examples", "..", "?limit=1", ""])
def test_an_id_is_only_ever_an_id(client, job_id):
    with pytest.raises(RequestError) as refusal:
        client.job(job_id)
    assert refusal.value.status in (404, 422)


def test_a_deadline_leaves_the_job_running_and_cancelling_keeps_its_result(client):
    job = client.submit(ENDLESS | {"name": "<script>"})
    try:
        with pytest.raises(WaitTimeoutError):
            job.wait(0.2)
        with pytest.raises(TimeoutError):
            list(job.stream(0.2))
        next(event for event in job.stream(120) if event.data.get("estimate"))
        assert job.status == job.refresh().status == "running"
    finally:
        job.cancel()
    assert job.wait(30).stopped_by == "cancelled"
    assert "&lt;script&gt;" in job._repr_html_()


def test_refining_gives_a_smaller_error_and_deleting_removes_a_job(client):
    job = client.submit(QUEUE)
    target = job.wait(120).relative_error / 2
    refined = job.refine(relative_error=target).wait(120)
    assert refined.relative_error <= target
    assert is_near(refined, queue_truth())
    job.delete()
    with pytest.raises(RequestError):
        job.refresh()


def test_many_jobs_start_together_or_not_at_all_and_are_listed_across_pages(client, monkeypatch):
    monkeypatch.setattr(rms_client.client, "_PAGE", 2)
    labels = {"batch": f"{uuid.uuid4()} =&,é"}
    specs = [QUEUE | {"seed": seed, "labels": labels} for seed in range(3)]
    with pytest.raises(InvalidJobError):
        client.submit_many([*specs, {}])
    jobs = client.submit_many(specs)
    assert [job.wait(120).seed for job in jobs] == [0, 1, 2]
    listed = client.jobs(labels=labels, status="succeeded")
    assert [job.id for job in listed] == [job.id for job in reversed(jobs)]
