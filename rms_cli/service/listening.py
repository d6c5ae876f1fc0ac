"""The API's socket and address."""

import logging
import socket
from contextlib import closing

from rms_cli.service.failures import SetupError
from rms_store.database import Database
from rms_store.keys import has_keys

log = logging.getLogger(__name__)

_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        message = f"Cannot listen on {host} port {port}: {reason}. Choose another --port or --host."
        raise SetupError(message) from None
    # Connections inherit this. Without it, an answer written in two pieces is held up for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def local_url(host: str, port: int) -> str:
    """The address at which this machine reaches a server that listens on `host`."""
    host = _ANY_ADDRESS.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def warn_if_closed_to_others(host: str, database_url: str) -> None:
    from rms_api.access import is_loopback

    with closing(Database(database_url)) as database:
        if not is_loopback(host) and not has_keys(database):
            log.warning("other machines are refused until a key exists: run `rms keys create NAME`")
