"""The web page and the API's reference: static files, which talk to the public API like any other client."""

import mimetypes
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from rms_web import STATIC
from rms_web.policy import DOCS_POLICY, PAGE_POLICY


def _headers(policy: str) -> dict[str, str]:
    return {
        "Cache-Control": "no-cache",  # so that an upgrade never mixes old modules with new ones
        "Content-Security-Policy": policy,
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_headers(PAGE_POLICY))
        return response


def install(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # some systems say text/plain, which modules may not be

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(STATIC / "index.html", headers=_headers(PAGE_POLICY))

    @app.get("/docs", include_in_schema=False)
    def docs() -> Response:
        return FileResponse(STATIC / "docs.html", headers=_headers(DOCS_POLICY))

    app.mount("/static", _Files(directory=STATIC))
