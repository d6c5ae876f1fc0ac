import socket
import time
import uuid
from email.utils import formatdate

import pytest

import rms_client.transport
from rms_client import Client, ClientError, RequestError, UnreachableError, WaitTimeoutError
from tests.jobs import QUEUE


def test_a_lost_reply_makes_no_second_job(proxy):
    labels = {"test": str(uuid.uuid4())}
    proxy.faults.extend(["lose the reply", (502, {}), "lose the reply"])
    with Client(proxy.url) as client:
        job = client.submit(QUEUE | {"labels": labels})
        assert len(proxy.requests) == 4
        assert [found.id for found in client.jobs(labels=labels)] == [job.id]
        proxy.faults.extend(["lose the reply", (503, {})])
        assert job.wait(120).estimate > 0


def test_a_broken_stream_resumes_after_its_last_whole_event(proxy):
    with Client(proxy.url) as client:
        job = client.submit(QUEUE | {"stop": {"relative_error": 0.005}})
        proxy.faults.extend(["cut in the second event", (503, {})])
        events = list(job.stream(120))
    ids = [int(event.id) for event in events]
    assert ids == sorted(set(ids))
    assert proxy.requests[-1]["Last-Event-ID"] == events[0].id
    assert job.status == "succeeded"


def test_retry_after_is_waited_out(proxy):
    proxy.faults.append((429, {"Retry-After": "1"}))
    started = time.monotonic()
    with Client(proxy.url) as client:
        client.validate(QUEUE)
    assert time.monotonic() - started >= 1


@pytest.mark.parametrize(
    "fault",
    [
        (429, {"Retry-After": "3600"}),
        (503, {"Retry-After": formatdate(4e9, usegmt=True)}),
        (401, {}),
        (500, {}),
    ],
)
def test_what_waiting_will_not_mend_is_raised_at_once(proxy, fault):
    proxy.faults.append(fault)
    with Client(proxy.url, api_key="secret") as client, pytest.raises(RequestError) as refusal:
        client.validate(QUEUE)
    assert refusal.value.status == fault[0]
    assert [request["Authorization"] for request in proxy.requests] == ["Bearer secret"]


@pytest.mark.parametrize("fault", ["lose the reply", (502, {})])
def test_waiting_says_that_contact_is_lost_and_gives_up(proxy, caplog, fault):
    with Client(proxy.url, lost_seconds=0.5) as client:
        job = client.submit(QUEUE)
        for wait in (job.wait, lambda timeout: list(job.stream(timeout))):
            caplog.clear()
            proxy.faults.extend([fault] * 1000)
            with pytest.raises(WaitTimeoutError, match=r"not answered for 0\.5 s"):
                wait(None)
            assert "Lost contact" in caplog.text
        proxy.faults.clear()
        assert job.wait(120).estimate > 0


def test_an_address_where_nothing_listens_is_named(monkeypatch):
    monkeypatch.setattr(rms_client.transport, "_FIRST_CONTACT_SECONDS", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with Client(address) as client, pytest.raises(UnreachableError, match=address):
            client.submit(QUEUE)


@pytest.mark.parametrize("address", ["ftp://localhost", "http://", "http://localhost:port"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(ClientError, match="address"):
        Client(address)
