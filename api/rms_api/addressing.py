"""Where the server stands behind a proxy. Everything inside this sees each route at its own plain path."""

from urllib.parse import quote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rms_api.access import is_open


class AddressingMiddleware:
    """Takes the `prefix`, or else ASGI's root path, off a request that has it, and puts it on each `Location`.

    It also lets the open routes answer HEAD. The server leaves out the body.
    """

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        prefix, path = self._prefix or scope.get("root_path", "").rstrip("/"), scope["path"]
        if prefix and path == prefix:  # the page finds its files from its folder
            return await RedirectResponse(f"{prefix}/")(scope, receive, send)
        path = path.removeprefix(prefix) if path.startswith(f"{prefix}/") else path
        method = "GET" if scope["method"] == "HEAD" and is_open(path) else scope["method"]

        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if "location" in headers:
                    # With no scheme or host, which only the proxy knows.
                    target = urlsplit(headers["location"])
                    headers["location"] = (
                        f"{quote(prefix)}/{target.path.lstrip('/')}{'?' * bool(target.query)}{target.query}"
                    )
            await send(message)

        plain = {**scope, "path": path, "root_path": "", "method": method, "prefix": prefix}
        return await self._app(plain, receive, send_prefixed)
