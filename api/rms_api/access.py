"""Who is asking. It is middleware, so that no route can forget to check: all need a key but those listed here.

Until the first key exists, only programs and pages of the server's own machine are served. A page from
elsewhere could make a browser send requests to the loopback address, but cannot forge `Origin`, nor `Host`
after pointing its own name there.
"""

import ipaddress
import re
from dataclasses import dataclass

from anyio import to_thread
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from rms_api.problems import Refusal, store_refusal
from rms_store.database import Database, StoreError
from rms_store.keys import find_key, has_keys

_PROBES = ("/healthz", "/readyz")
_OPEN = (*_PROBES, "/", "/docs", "/openapi.json", "/metrics")
_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::\d+)?")
_MAKE_A_KEY = "To serve others, the operator makes a key with `rms keys create NAME`."


@dataclass(frozen=True)
class Caller:
    name: str
    admin: bool

    @property
    def sees_only(self) -> str | None:
        """The owner whose jobs the caller sees, or None for everyone's."""
        return None if self.admin else self.name


LOCAL_CALLER = Caller("", admin=True)


class Gate:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._keys_seen = False  # keys are never deleted, so this cannot go back

    async def admit(self, scope: Scope) -> Caller | None:
        """The caller, or None for an open route. Raises `Refusal`."""
        needs_caller = not is_open(scope["path"])
        stranger = None if self._keys_seen else _why_not_local(scope)
        if scope["path"] in _PROBES or not (needs_caller or stranger):
            return None
        return await to_thread.run_sync(self._identify, Headers(scope=scope), stranger, needs_caller)

    def _identify(self, headers: Headers, stranger: str | None, needs_caller: bool) -> Caller | None:
        if not self._keys_seen and not has_keys(self._database):
            if stranger:
                raise Refusal(403, "loopback_only", f"This server has no keys, so {stranger}. {_MAKE_A_KEY}")
            return LOCAL_CALLER
        self._keys_seen = True
        if not needs_caller:
            return None
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            detail = "This server needs a key. Send it as `Authorization: Bearer KEY`, or set RMS_API_KEY."
            raise Refusal(401, "key_required", detail, headers={"WWW-Authenticate": "Bearer"})
        key = find_key(self._database, secret.strip())
        if key is None:
            detail = "The key is unknown or revoked. Ask the operator for a new one."
            challenge = 'Bearer error="invalid_token"'
            raise Refusal(401, "invalid_key", detail, headers={"WWW-Authenticate": challenge})
        return Caller(key.name, key.admin)


class AccessMiddleware:
    def __init__(self, app: ASGIApp, gate: Gate) -> None:
        self._app = app
        self._gate = gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                scope.setdefault("state", {})["caller"] = await self._gate.admit(scope)
            except Refusal as refusal:
                return await refusal.response()(scope, receive, send)
            except StoreError as error:
                return await store_refusal(error).response()(scope, receive, send)
        return await self._app(scope, receive, send)


def is_open(path: str) -> bool:
    return path in _OPEN or path.startswith("/static/")


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _why_not_local(scope: Scope) -> str | None:
    headers = Headers(scope=scope)
    if not scope.get("client") or not is_loopback(scope["client"][0]):
        return "it serves only its own machine"
    host = headers.get("host", "").lower()
    parts = _HOST.fullmatch(host)
    if not parts or not is_loopback(parts["v6"] or parts["name"]):
        return "it answers only to the Host localhost or a loopback address"
    origin = headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return "it refuses requests from pages of another Origin"
    return None
