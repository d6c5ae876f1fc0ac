"""A process of the pool. It says that it is ready, then answers each job and chunk with the outcome."""

import json
import os
import sys
import threading
import traceback
from contextlib import suppress
from functools import lru_cache
from multiprocessing.connection import Connection

from rms_engine import plan
from rms_engine.errors import EstimationError
from rms_engine.local.workers import FAILURE, OUTCOME
from rms_engine.spec import NO_LIMITS, Job, parse_job


def main() -> None:
    os.dup2(2, 1)  # what a plugin prints must not mix with the parent's JSON
    threading.Thread(target=_end_with_parent, daemon=True).start()
    plan.prepare_if_cold()
    with Connection(int(sys.argv[1])) as connection, suppress(EOFError, ConnectionError):
        connection.send_bytes(b"")
        while True:
            connection.send_bytes(_answer(connection.recv_bytes(), connection.recv_bytes()))


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


@lru_cache(maxsize=16)
def _job(document: bytes) -> Job:
    """The same object each time, since compiled code is cached on it."""
    return parse_job(json.loads(document), limits=NO_LIMITS)


def _answer(document: bytes, chunk: bytes) -> bytes:
    try:
        return OUTCOME + plan.run_chunk(_job(document), chunk)
    except EstimationError as error:
        failure = [error.code, error.message]
    except Exception:
        failure = ["internal_error", f"The engine has a fault. Please report it.\n{traceback.format_exc()}"]
    return FAILURE + json.dumps(failure).encode()


if __name__ == "__main__":
    main()
