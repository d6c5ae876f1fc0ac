"""Metrics and the request log. Neither ever holds a header, a query or a body."""

import logging
import time
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rms_api.problems import Refusal
from rms_api.schemas import Status
from rms_store.database import Database, StoreError
from rms_store.overview import count_live_processes, read_overview

log = logging.getLogger(__name__)

_KNOWN_METHODS = ("GET", "HEAD", "POST", "DELETE")


class _StoreCollector(Collector):
    """Asks the database at each scrape, so every API process gives the same figures."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            overview, processes = read_overview(self._database), count_live_processes(self._database)
        except StoreError:
            overview = None
        yield GaugeMetricFamily("rms_database_up", "Whether the database answers.", overview is not None)
        if overview is None:
            return
        jobs = GaugeMetricFamily("rms_jobs", "Stored jobs.", labels=["status"])
        for status in get_args(Status):
            jobs.add_metric([status], overview.jobs_by_status.get(status, 0))
        yield jobs
        yield GaugeMetricFamily("rms_tasks_waiting", "Tasks that no process has.", overview.tasks_waiting)
        yield GaugeMetricFamily("rms_tasks_running", "Tasks leased to a process.", overview.tasks_running)
        yield GaugeMetricFamily("rms_worker_processes", "Live pool processes.", processes)
        waited = overview.oldest_queued_seconds
        yield GaugeMetricFamily("rms_oldest_queued_seconds", "Age of the oldest queued job.", waited)


class Metrics:
    def __init__(self, database: Database) -> None:
        self.registry = CollectorRegistry()
        self.registry.register(_StoreCollector(database))
        ProcessCollector(registry=self.registry)
        self.requests = Counter(
            "rms_http_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram(
            "rms_http_request_seconds",
            "Time to the start of the answer.",
            ["method", "route"],
            registry=self.registry,
        )


class ObservingMiddleware:
    """Counts and logs each request, and answers for a route that raised."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began = time.perf_counter()
        answered = False

        async def observe(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                self._record(scope, message["status"], time.perf_counter() - began)
            await send(message)

        try:
            await self._app(scope, receive, observe)
        except Exception:
            log.exception("a request failed", extra=_facts(scope))
            if not answered:
                refusal = Refusal(500, "internal_error", "The server failed. Its log has the details.")
                await refusal.response()(scope, receive, observe)
        return None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        facts = _facts(scope)
        self._metrics.requests.labels(facts["method"], facts["route"], status).inc()
        self._metrics.seconds.labels(facts["method"], facts["route"]).observe(seconds)
        level = logging.INFO if status in (401, 403, 413, 429) else logging.DEBUG
        client = scope["client"][0] if scope.get("client") else None
        answer = {"status": status, "client": client, "seconds": round(seconds, 4)}
        log.log(level, "request", extra={**facts, **answer})


def _facts(scope: Scope) -> dict[str, str | None]:
    """Only values from small sets serve as labels: a route's template, never its path."""
    return {
        "method": scope["method"] if scope["method"] in _KNOWN_METHODS else "other",
        "route": getattr(scope.get("route"), "path", "other"),
        "job": scope.get("path_params", {}).get("job_id", "")[:16] or None,
    }
