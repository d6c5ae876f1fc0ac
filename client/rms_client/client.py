"""The client: submits jobs and finds them again."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from rms_client.batch import run_jobs
from rms_client.errors import ClientError
from rms_client.files import Spec, body_of
from rms_client.job import DEFAULT_WAIT, JSON_BODY, Job, create_job, job_path
from rms_client.transport import Deadline, Transport, fits_a_header
from rms_results.preview import Preview
from rms_results.result import Result
from rms_results.sweep import Sweep, Values, grid, jobs_at, swept

_DEFAULT_SERVER = "http://127.0.0.1:8000"
_REQUESTS_AT_ONCE = 8
_PAGE = 100


class Client:
    """`server` and `api_key` default to RMS_SERVER and RMS_API_KEY. Threads may share one client.

    `timeout` is for one request. While the server is away or busy, a request is retried for `retry_seconds`.
    Waiting for a job outlasts `lost_seconds` without an answer, and logs a warning meanwhile.
    """

    def __init__(
        self,
        server: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 30.0,
        retry_seconds: float = 60.0,
        lost_seconds: float = 600.0,
    ) -> None:
        server = server or os.environ.get("RMS_SERVER") or _DEFAULT_SERVER
        api_key = api_key or os.environ.get("RMS_API_KEY", "")
        self._transport = Transport(server.strip(), api_key.strip(), timeout, retry_seconds, lost_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._transport.server!r})"

    def close(self) -> None:
        self._transport.close()

    def submit(self, spec: Spec, *, idempotency_key: str | None = None) -> Job:
        """Starts a job, given as a dict or as the path of a JSON, YAML or TOML file. Raises `InvalidJobError`.

        Retries never make a second job. Give your own `idempotency_key` to extend that to another process.
        """
        if not fits_a_header(idempotency_key or ""):
            raise ClientError("idempotency_key must be printable ASCII, with no space at either end.")
        return create_job(self._transport, "/v1/jobs", body_of(spec), idempotency_key)

    def submit_many(self, specs: Iterable[Spec], *, timeout: float | None = DEFAULT_WAIT) -> list[Job]:
        """Starts all the jobs, in order, or none if one is invalid.

        Beyond the server's limit of unfinished jobs, it waits for room, for up to `timeout` seconds.
        """
        bodies = [body_of(spec) for spec in specs]
        deadline = Deadline(timeout)
        self._validate_all(bodies)
        return [create_job(self._transport, "/v1/jobs", body, deadline=deadline) for body in bodies]

    def estimate(self, spec: Spec, *, timeout: float | None = DEFAULT_WAIT) -> Result:
        """Submits the job and waits for its result."""
        return self.submit(spec).wait(timeout)

    def validate(self, spec: Spec) -> None:
        """Raises `InvalidJobError` unless the server would accept the job."""
        self._validate(body_of(spec))

    def warnings(self, spec: Spec) -> list[dict[str, str]]:
        """Validates the job, and gives the `code` and `message` of whatever in it is legal but suspect."""
        return list(self._validate(body_of(spec)).get("warnings", ()))

    def preview(self, spec: Spec) -> Preview:
        """A few ordinary paths of the job's model, each variable's usual range, and how far the event lies from it."""
        return Preview(self._transport.json("POST", "/v1/preview", content=body_of(spec), headers=JSON_BODY))

    def sweep(
        self,
        spec: Spec,
        values: Values,
        *,
        plot: bool = False,
        on_update: Callable[[Sweep], object] | None = None,
    ) -> Sweep:
        """Runs a job for each of the `values`, as in `{"u": [3, 3.5, 4]}`. Several names make a grid.

        As each job ends, `on_update` is called with the sweep so far, and with `plot` a notebook's plot fills in.
        Ctrl-C cancels the rest, and returns the sweep so far. Raises `InvalidJobError`, or `ValueError` for a name
        that the job lacks, before any job starts.
        """
        points, job = grid(values), self._validate(body_of(spec))["job"]
        jobs = jobs_at(job, points, labelled=True)
        self._validate_all(map(body_of, jobs))
        return swept(job, points, lambda keep: run_jobs(self.submit, jobs, keep), plot, on_update)

    def job(self, job_id: str) -> Job:
        return Job(self._transport, self._transport.json("GET", job_path(job_id)))

    def jobs(
        self, *, status: str | None = None, labels: Mapping[str, str] | None = None, id_prefix: str = ""
    ) -> Iterator[Job]:
        """Your jobs, newest first. Pages are fetched as they are needed."""
        query: dict[str, Any] = {"limit": _PAGE, "label": [f"{k}={v}" for k, v in (labels or {}).items()]}
        if status:
            query["status"] = status
        if id_prefix:
            query["id_prefix"] = id_prefix
        while True:
            page = self._transport.json("GET", "/v1/jobs", params=query)
            yield from (Job(self._transport, item) for item in page["items"])
            if not page["next_cursor"]:
                return
            query["cursor"] = page["next_cursor"]

    def _validate(self, body: bytes) -> dict[str, Any]:
        """Its `job` is as the server reads it, with a seed."""
        return dict(self._transport.json("POST", "/v1/validate", content=body, headers=JSON_BODY))

    def _validate_all(self, bodies: Iterable[bytes]) -> None:
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            list(threads.map(self._validate, bodies))
