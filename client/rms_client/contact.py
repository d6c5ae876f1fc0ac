"""Keeps count of how long a server has been silent while a job is waited for."""

import logging
import time

from rms_client.errors import WaitTimeoutError
from rms_client.transport import Deadline, Transport

log = logging.getLogger("rms_client")

_QUIET_SECONDS = 5.0  # a restart that is over by then is not worth a word


class Contact:
    def __init__(self, transport: Transport, job_id: str, deadline: Deadline) -> None:
        self._transport, self._job_id, self._deadline = transport, job_id, deadline
        self._heard_at, self._is_lost = time.monotonic(), False

    @property
    def next_try(self) -> Deadline:
        return Deadline(min(self._deadline.left, _QUIET_SECONDS, self._transport.lost_seconds / 2))

    def heard(self) -> None:
        if self._is_lost:
            log.warning("In contact with %s again.", self._transport.server)
        self._heard_at, self._is_lost = time.monotonic(), False

    def missed(self) -> None:
        """Raises `WaitTimeoutError` once the silence has lasted too long."""
        limit = self._transport.lost_seconds
        if time.monotonic() - self._heard_at >= limit:
            raise WaitTimeoutError(self._job_id, limit)
        if self._deadline.left and not self._is_lost:
            log.warning("Lost contact with %s. Trying again for up to %g s.", self._transport.server, limit)
        self._is_lost = True
