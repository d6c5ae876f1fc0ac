import re
import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from rms_client import Client


class Relay(BaseHTTPRequestHandler):
    """Passes a request on to the real server, unless the next planned fault says otherwise."""

    def relay(self):
        self.server.requests.append(self.headers)
        fault = self.server.faults.popleft() if self.server.faults else None
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if isinstance(fault, tuple):
            self.answer(*fault)
            return
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        url = self.server.upstream + self.path
        with httpx.stream(
            self.command, url, content=body, headers=headers, timeout=60, trust_env=False
        ) as reply:
            if fault == "lose the reply":
                return
            self.answer(reply.status_code, {"Content-Type": reply.headers.get("Content-Type", "")})
            received = b""
            for block in reply.iter_bytes():
                received += block
                if fault != "cut in the second event":
                    self.wfile.write(block)
                elif first_event := re.match(rb".*?data:.*?\n\n", received, re.DOTALL):
                    self.wfile.write(first_event[0] + b'id: 999999\nevent: progress\ndata: {"sta')
                    return

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *arguments):
        pass

    do_GET = do_POST = do_DELETE = relay


@pytest.fixture
def proxy(server):
    """An unreliable network before the real server: add to `faults`, and look at `requests`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.upstream, relay.faults, relay.requests = server.url, deque(), []
        relay.url = f"http://127.0.0.1:{relay.server_port}"
        threading.Thread(target=relay.serve_forever, args=[0.02], daemon=True).start()
        yield relay
        relay.shutdown()


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected
