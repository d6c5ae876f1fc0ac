"""A real broker behind TLS, with a certificate that its own key has signed."""

import select
import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from rms_worker.doorbell import Doorbell
from tests.servers import running_broker


class Tunnel(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.socket(socket.AF_UNIX) as inner:
            outer = self.server.context.wrap_socket(self.request, server_side=True)
            inner.connect(self.server.broker)
            while data := (ready := select.select([inner, outer], [], [])[0][0]).recv(65536):
                (outer if ready is inner else inner).sendall(data)


@pytest.fixture(scope="module")
def tunnel(tmp_path_factory):
    """Its port and its certificate, which is for localhost."""
    certificate, key = (tmp_path_factory.mktemp("tls") / name for name in ("certificate.pem", "key.pem"))
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", *names]
    subprocess.run([*command, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    with running_broker() as broker, socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as server:
        server.context, server.daemon_threads = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), True
        server.context.load_cert_chain(certificate, key)
        server.broker = str(broker.socket_path)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server.server_address[1], certificate
        server.shutdown()


@pytest.mark.parametrize(
    ("host", "options", "is_believed"),
    [
        ("localhost", "", False),
        ("localhost", "?ssl_ca_certs={}", True),
        ("127.0.0.1", "?ssl_ca_certs={}", False),
        ("127.0.0.1", "?ssl_cert_reqs=none", True),
    ],
)
def test_a_certificate_and_its_host_are_verified_by_default(tunnel, host, options, is_believed):
    port, certificate = tunnel
    doorbell = Doorbell(f"rediss://{host}:{port}/0{options.format(certificate)}", database=None)
    assert doorbell.broker_answers() == is_believed
