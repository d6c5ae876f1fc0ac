"""Puts the API together, and serves it."""

import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI, Request

from rms_api import exports, page
from rms_api.access import AccessMiddleware
from rms_api.addressing import AddressingMiddleware
from rms_api.job_schema import COMPONENTS
from rms_api.observing import Metrics, ObservingMiddleware
from rms_api.problems import install_handlers
from rms_api.routes import catalogue, events, health, jobs, submissions, sweeps
from rms_api.schemas import Problem
from rms_api.service import Service
from rms_api.views import Json
from rms_worker.settings import Settings

_DESCRIPTION = (
    "Post a stochastic model and a question; get back a probability with its error bar. "
    "Once the server has keys, every route under `/v1` needs one."
)


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds what FastAPI cannot see: bodies that the engine reads, problems, and keys."""
        document = super().openapi()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(problem.pop("$defs"), Problem=problem, **COMPONENTS)
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [{"key": []}, {}] if path.startswith("/v1/") else []
        return document


def create_app(settings: Settings) -> FastAPI:
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        service.start()
        yield
        service.close()

    app = _Api(
        title="rms",
        version=version("rms"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        openapi_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.metrics = Metrics(service.database)
    app.add_middleware(AccessMiddleware, gate=service.gate)
    app.add_middleware(ObservingMiddleware, metrics=app.state.metrics)
    app.add_middleware(AddressingMiddleware, prefix=settings.root_path)
    install_handlers(app)

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi(request: Request) -> Json:
        prefix = request.scope["prefix"]
        return Json(app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))

    for group in (submissions, jobs, events, exports, sweeps, catalogue, health):
        app.include_router(group.router)
    page.install(app)
    return app


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.config.app.state.service.watcher.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def run_api(settings: Settings, listener: socket.socket) -> None:
    # A read takes the interpreter's lock many times, and may wait each time behind a job's parsing.
    sys.setswitchinterval(0.001)
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,  # longer than clients keep a connection, so that it is they who close it
        timeout_graceful_shutdown=2,
    )
    _Server(config).run([listener])
