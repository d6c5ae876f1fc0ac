"""A request that failed and a job that failed are different things."""

from typing import Any


class ClientError(Exception):
    """The base of every error that the client raises. Its first argument is its message."""

    def __str__(self) -> str:
        return str(self.args[0])


class UnreachableError(ClientError):
    """No answer came from the server, even after retries."""


class RequestError(ClientError):
    """The server refused a request. `problem` is its RFC 9457 problem document."""

    def __init__(self, message: str, status: int, problem: dict[str, Any]) -> None:
        super().__init__(message, status, problem)
        self.status = status
        self.problem = problem


class InvalidJobError(RequestError):
    """The job cannot be run as written."""

    @property
    def errors(self) -> list[dict[str, Any]]:
        """Each fault's `field`, `message` and `position` in the expression."""
        return list(self.problem.get("errors") or [])


class JobFailedError(ClientError):
    """The job was accepted, and ended without a result. `code` is stable."""

    def __init__(self, message: str, code: str, job_id: str) -> None:
        super().__init__(message, code, job_id)
        self.code = code
        self.job_id = job_id


class JobCancelledError(JobFailedError):
    """The job was cancelled before it had any result."""


class WaitTimeoutError(ClientError, TimeoutError):
    """The deadline passed. The job goes on: `client.job(error.job_id)` finds it again.

    If it was contact with the server that was lost for too long, `silent_seconds` says how long.
    """

    def __init__(self, job_id: str, silent_seconds: float = 0.0) -> None:
        super().__init__(job_id, silent_seconds)
        self.job_id = job_id
        self.silent_seconds = silent_seconds

    def __str__(self) -> str:
        if self.silent_seconds:
            return (
                f"The server has not answered for {self.silent_seconds:g} s. Job {self.job_id} is kept there:"
                " wait for it again once the server is back."
            )
        return f"Job {self.job_id} has not ended yet, and goes on. Wait again, or cancel it."
