"""Talks to an RMS server.

result = Client("http://lab:8000").estimate({"model": {...}, "query": {...}})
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
