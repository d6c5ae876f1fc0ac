"""Every error as an RFC 9457 problem document, with a stable `code` for programs."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from rms_engine.errors import JobError, Problem
from rms_store.database import DiskFullError, StoreError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_METHODS = ("GET", "POST", "DELETE")
_MEANINGS = {
    401: "The server has keys, and the request has none that is in force.",
    403: "The server has no keys, and the request is not from a program or page of its own machine.",
    404: "There is no such job of yours.",
    409: "The job is not in a state that allows this.",
    413: "The body is too large.",
    422: "The request is faulty. `errors` names each field and the remedy.",
    429: "You have too many unfinished jobs. Try again after `Retry-After` seconds.",
    503: "A part of the service does not answer. Try again after `Retry-After` seconds.",
    507: "The database's disk is full. Nothing was changed.",
}


class Refusal(Exception):
    """Raise it in a route to answer with a problem document."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        headers: Mapping[str, str] | None = None,
        members: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.headers = headers
        self.members = members or {}

    def response(self) -> Response:
        body = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
            **self.members,
        }
        return Response(json.dumps(body), self.status, self.headers, MEDIA_TYPE)


def invalid(code: str, problems: Sequence[Problem]) -> Refusal:
    errors = [asdict(problem) for problem in problems]
    return Refusal(422, code, "\n".join(map(str, problems)), members={"errors": errors})


def store_refusal(error: StoreError) -> Refusal:
    log.error("the database failed a request", extra={"error": str(error)})
    if isinstance(error, DiskFullError):
        return Refusal(507, "disk_full", str(error), headers={"Retry-After": "30"})
    detail = (
        "The database does not answer, is read-only, or its disk is full. Nothing is lost: try again shortly."
    )
    return Refusal(503, "database_unavailable", detail, headers={"Retry-After": "2"})


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`: these statuses, and those that any route may give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in sorted({401, 403, 422, 503, *statuses})
    }


def install_handlers(app: FastAPI) -> None:
    for kind in (Refusal, JobError, RequestValidationError, HTTPException, StoreError):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return error.response()
        case JobError():
            return invalid("invalid_job", error.problems).response()
        case RequestValidationError():
            problems = [Problem(str(fault["loc"][1]), fault["msg"]) for fault in error.errors()]
            return invalid("invalid_request", problems).response()
        case StoreError():
            return store_refusal(error).response()
        case HTTPException():
            return _routing_refusal(request, error).response()
    raise error


def _routing_refusal(request: Request, error: HTTPException) -> Refusal:
    if error.status_code == HTTPStatus.NOT_FOUND:
        return Refusal(404, "no_such_route", "There is nothing at this address. /docs lists the routes.")
    if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        # The router's own `Allow` names the methods of only the first route with this path.
        allowed = ", ".join(method for method in _METHODS if _is_routed(request, method))
        detail = f"This address takes {allowed}."
        return Refusal(405, "method_not_allowed", detail, headers={"Allow": allowed})
    return Refusal(error.status_code, "bad_request", str(error.detail), headers=error.headers)


def _is_routed(request: Request, method: str) -> bool:
    scope = {"type": "http", "method": method, "path": request.scope["path"], "root_path": "", "headers": []}
    return any(route.matches(dict(scope))[0] == Match.FULL for route in request.app.routes)
