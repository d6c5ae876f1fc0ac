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
from rms_results.preview import Preview
from rms_results.result import Result
from rms_results.sweep import Sweep

__all__ = [
    "Client",
    "ClientError",
    "Event",
    "InvalidJobError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "Preview",
    "RequestError",
    "Result",
    "Sweep",
    "UnreachableError",
    "WaitTimeoutError",
]
