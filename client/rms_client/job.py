"""A handle on one job on the server."""

import json
import math
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any, Self
from urllib.parse import quote

import httpx

from rms_client.contact import Contact
from rms_client.errors import (
    ClientError,
    JobCancelledError,
    JobFailedError,
    RequestError,
    UnreachableError,
    WaitTimeoutError,
)
from rms_client.events import Event, EventReader
from rms_client.transport import TRY_AGAIN, Deadline, Transport
from rms_results.result import Result
from rms_results.shown import html_table
from rms_results.summary import summary

DEFAULT_WAIT = 7200.0
"""Seconds: twice a job's default running time, to leave room for a queue."""

JSON_BODY = {"Content-Type": "application/json"}

_LONGEST_POLL = 20
_RECONNECT_PAUSE = 0.2


class Job:
    """Properties show the job as it was last seen; `refresh`, `wait` and `stream` look again."""

    def __init__(self, transport: Transport, document: dict[str, Any]) -> None:
        self._transport = transport
        self._document = document
        self._path = job_path(self.id)
        self._result: Result | None = None

    @property
    def id(self) -> str:
        return str(self._document["id"])

    @property
    def status(self) -> str:
        """One of queued, running, succeeded, failed and cancelled."""
        return str(self._document["status"])

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def progress(self) -> dict[str, Any]:
        return self._document.get("progress") or {}

    @property
    def result(self) -> Result | None:
        if self._result is None and (result := self._document.get("result")) is not None:
            self._result = Result(result, self._document.get("job"), self.diagnostics)
        return self._result

    @property
    def error(self) -> dict[str, str] | None:
        return self._document.get("error")

    def __getitem__(self, key: str) -> Any:
        return self._document[key]

    def to_dict(self) -> dict[str, Any]:
        """The job as the server gave it."""
        return dict(self._document)

    def refresh(self) -> Self:
        self._document = self._transport.json("GET", self._path)
        return self

    def wait(self, timeout: float | None = DEFAULT_WAIT) -> Result:
        """The result, once the job ends; of a cancelled job, the result so far. Outlasts a server's restart.

        Raises `JobFailedError` if there is none, and `WaitTimeoutError` after `timeout` seconds.
        """
        deadline = Deadline(timeout)
        contact = Contact(self._transport, self.id, deadline)
        while not self.ended:
            with _noting_silence(contact, deadline):
                self._poll(deadline, contact)
            if not self.ended and not deadline.left:
                raise WaitTimeoutError(self.id)
        if self.status == "failed":
            error = self._document["error"]
            raise JobFailedError(error["message"], error["code"], self.id)
        if (result := self.result) is None:
            raise JobCancelledError("The job was cancelled before it had a result.", "cancelled", self.id)
        with suppress(ClientError):  # now, since the client may be closed by the time that they are wanted
            _ = result.diagnostics
        return result

    def stream(self, timeout: float | None = DEFAULT_WAIT) -> Iterator[Event]:
        """The job's events, up to and including "done". A broken stream resumes where it stopped."""
        deadline = Deadline(timeout)
        last_id, contact = None, Contact(self._transport, self.id, deadline)
        while True:
            with _noting_silence(contact, deadline):
                for event in self._listen(last_id, deadline, contact):
                    last_id = event.id or last_id
                    if event.type == "done":
                        self._document = event.data
                    elif event.type == "progress" and not self.ended:
                        status = "queued" if event.data["stage"] == "queued" else "running"
                        self._document = self._document | {"progress": event.data, "status": status}
                    yield event
                    if event.type == "done":
                        return
            if not deadline.left:
                raise WaitTimeoutError(self.id)
            time.sleep(min(_RECONNECT_PAUSE, deadline.left))

    def cancel(self) -> Self:
        """Stops the job. `wait` then gives the result so far."""
        self._document = self._transport.json("POST", f"{self._path}/cancel")
        return self

    def diagnostics(self) -> dict[str, Any]:
        """What each stage has found so far."""
        return dict(self._transport.json("GET", f"{self._path}/diagnostics"))

    def refine(self, stop: Mapping[str, float] | None = None, **rules: float) -> "Job":
        """A new job that goes on from this ended one, as in `job.refine(relative_error=0.001)`."""
        body = encode({"stop": {**(stop or {}), **rules}})
        return create_job(self._transport, f"{self._path}/refine", body)

    def delete(self) -> None:
        """Removes an ended job from the server."""
        self._transport.send("DELETE", self._path)

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.status}>"

    def _repr_html_(self) -> str:
        name = (self._document.get("job") or {}).get("name")
        rows = [("job", f"{name} ({self.id})" if name else self.id), ("status", self.status)]
        rows += summary(self.result) if self.result else []
        rows += [("error", self.error["message"])] if self.error else []
        return html_table(rows)

    def _poll(self, deadline: Deadline, contact: Contact) -> None:
        """One look at the job, which the server holds back until the job ends or the time is up."""
        hold = math.floor(min(deadline.left, _LONGEST_POLL))
        soonest_next = Deadline(0.1)
        self._document = self._transport.json(
            "GET",
            self._path,
            headers={"Prefer": f"wait={hold}"} if hold else None,
            deadline=contact.next_try,
            timeout=min(hold + self._transport.timeout, deadline.left + 1),
        )
        contact.heard()
        if not self.ended:
            time.sleep(min(soonest_next.left, deadline.left))

    def _listen(self, last_id: str | None, deadline: Deadline, contact: Contact) -> Iterator[Event]:
        response = self._transport.send(
            "GET",
            f"{self._path}/events",
            headers={"Accept": "text/event-stream"} | ({"Last-Event-ID": last_id} if last_id else {}),
            deadline=contact.next_try,
            timeout=min(self._transport.timeout, deadline.left + 0.1),
            stream=True,
        )
        reader = EventReader()
        with closing(response):
            for received in response.iter_bytes():
                contact.heard()
                yield from reader.feed(received)
                if not deadline.left:
                    return


@contextmanager
def _noting_silence(contact: Contact, deadline: Deadline) -> Iterator[None]:
    """A proxy answers for a server that is away, and so does a server for its database."""
    try:
        yield
    except (httpx.RequestError, UnreachableError):
        contact.missed()
    except RequestError as refusal:
        if refusal.status not in TRY_AGAIN or not deadline.left:
            raise
        contact.missed()
        time.sleep(min(1.0, deadline.left))


def job_path(job_id: str) -> str:
    """Whatever the id holds, even ".." or nothing, the path stays that of one job."""
    return f"/v1/jobs/{quote(job_id, safe='').replace('.', '%2E') or '%20'}"


def encode(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, default=_plain).encode()


def create_job(
    transport: Transport, path: str, body: bytes, key: str | None = None, deadline: Deadline | None = None
) -> Job:
    """Every retry carries the same key, so a reply that was lost never makes a second job."""
    headers = {**JSON_BODY, "Idempotency-Key": key or str(uuid.uuid4())}
    return Job(transport, transport.json("POST", path, content=body, headers=headers, deadline=deadline))


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise TypeError(f"A job holds text, numbers, lists and dicts, not a {type(value).__name__}.")
