"""Talks to an RMS server.

result = Client("http://lab:8000").estimate({"model": {...}, "query": {...}})

Only the names in `__all__` are public. The modules of this package are internal, and may change.
"""

from rms_client.client import Client
from rms_client.errors import (
    ClientError,
    InvalidJobError,
    JobCancelledError,
    JobFailedError,
    RequestError,
    UnreachableError,
    WaitTimeoutError,
)
from rms_client.events import Event
from rms_client.job import Job
from rms_client.result import Result

__all__ = [
    "Client",
    "ClientError",
    "Event",
    "InvalidJobError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "RequestError",
    "Result",
    "UnreachableError",
    "WaitTimeoutError",
]
