"""Which broker `rms serve` runs."""

import pytest
import redis

from rms_cli.service.broker import broker_program
from tests.servers import running_broker


@pytest.mark.parametrize("installed", [["redis-server"], ["valkey-server", "redis-server"]])
def test_the_machines_own_comes_first(tmp_path, monkeypatch, installed):
    for name in installed:
        (tmp_path / name).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert broker_program() == str(tmp_path / installed[0])


def test_a_machine_without_one_still_gets_a_broker(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with running_broker() as broker, redis.Redis(unix_socket_path=str(broker.socket_path)) as client:
        assert client.ping()
