"""Requests that are tried again while the server is away or asks for patience.

Every request that the client makes is safe to repeat: those that create a job carry an idempotency key.
"""

import math
import random
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from rms_client.errors import ClientError, InvalidJobError, RequestError, UnreachableError

TRY_AGAIN = (429, 502, 503, 504)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FIRST_CONTACT_SECONDS = 3.0
_LONGEST_PAUSE = 2.0
_jitter = random.Random()  # its own, so that a user's seeded `random` is left alone


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())


class Transport:
    def __init__(
        self, server: str, api_key: str, timeout: float, retry_seconds: float, lost_seconds: float
    ) -> None:
        self.server = (server if "://" in server else f"http://{server}").rstrip("/")
        self.timeout, self.lost_seconds = timeout, lost_seconds
        self._retry_seconds = retry_seconds
        self._has_answered = False
        try:
            url = httpx.URL(self.server)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise ClientError(f"{server!r} is not a server's address, such as http://lab:8000.")
        if not fits_a_header(api_key):
            raise ClientError("The API key holds characters that no key has. Copy it again.")
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            trust_env=url.host not in _LOOPBACK,  # a proxy cannot reach this computer's own server
        )

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **options: Any) -> Any:
        response = self.send(method, path, **options)
        try:
            return response.json()
        except ValueError:
            message = f"{self.server} did not answer in JSON. Is that the address of an RMS server?"
            raise RequestError(message, response.status_code, {}) from None

    def send(
        self,
        method: str,
        path: str,
        *,
        content: bytes | None = None,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        deadline: Deadline | None = None,
        timeout: float | None = None,
        stream: bool = False,
    ) -> httpx.Response:
        """A successful response. Retries go on until `deadline`, or else for the client's `retry_seconds`."""
        deadline = deadline or Deadline(self._retry_seconds)
        first_contact = Deadline(_FIRST_CONTACT_SECONDS)
        request = self._http.build_request(
            method, path, content=content, params=params, headers=headers, timeout=timeout or self.timeout
        )
        pause = 0.05
        while True:
            failure: ClientError
            asked = None
            try:
                response = self._http.send(request, stream=stream)
                self._has_answered = True
                if response.is_success:
                    return response
                failure = _refusal(response)
                if response.status_code not in TRY_AGAIN:
                    raise failure
                asked = _retry_after(response)
            except httpx.RequestError as error:
                failure = self._unreachable(error)
                # An address that has never answered is more likely wrong than restarting.
                if isinstance(error, httpx.ConnectError) and not (self._has_answered or first_contact.left):
                    raise failure from error
            if not deadline.left or (asked or 0) > deadline.left:
                raise failure
            time.sleep(asked or min(pause * _jitter.uniform(0.5, 1), deadline.left))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _unreachable(self, error: httpx.RequestError) -> UnreachableError:
        return UnreachableError(
            f"No answer from {self.server} ({str(error) or type(error).__name__}). "
            "Start a server with `rms serve`, or name another in RMS_SERVER."
        )


def fits_a_header(text: str) -> bool:
    return text.isascii() and text.isprintable() and text == text.strip()


def _refusal(response: httpx.Response) -> RequestError:
    response.read()
    try:
        problem = response.json()
    except ValueError:
        problem = None
    problem = problem if isinstance(problem, dict) else {}
    status = f"{response.status_code} {response.reason_phrase}"
    message = str(problem.get("detail") or f"The server answered {status}.")
    if response.is_redirect:
        message += f" It points to {response.headers.get('Location')}: use that server's address."
    kind = InvalidJobError if problem.get("code") == "invalid_job" else RequestError
    return kind(message, response.status_code, problem)


def _retry_after(response: httpx.Response) -> float | None:
    """The header gives seconds or a date."""
    text = response.headers.get("Retry-After", "")
    if text.isdecimal():
        return float(text)
    try:
        return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    except ValueError:
        return None
