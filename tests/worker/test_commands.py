"""`rms serve` as a supervisor, and the commands around it."""

import signal
import socket
import sqlite3
import subprocess
from contextlib import closing, suppress

import httpx
import psutil
import pytest

from tests.api.parts import ENDLESS, QUICK
from tests.processes import clean_environment, is_alive, wait_until
from tests.servers import RMS, running_server


def refused_serve(*arguments):
    command = [*RMS, "serve", *map(str, arguments)]
    ended = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, timeout=120)
    assert ended.returncode == 1
    assert "Traceback" not in ended.stderr
    return ended.stderr


def client(server):
    return httpx.Client(base_url=server.url, timeout=150, trust_env=False, headers={"Connection": "close"})


def is_ready(http):
    with suppress(httpx.TransportError):
        return http.get("/readyz").status_code == 200


def test_a_server_through_the_deaths_of_its_parts_and_its_own(rms, tmp_path):
    data = tmp_path / "a folder with 100% odd? name"
    with running_server(data, workers=1, arguments=["--demo"]) as first, client(first) as http:
        wait_until(lambda: "Still serving" in first.log, 120)
        [demo] = http.get("/v1/jobs").json()["items"]
        assert demo["result"]["verdict"] in first.log
        assert "Another server is already running" in refused_serve("--data", data, "--port", 0)

        before = first.descendants()
        for name in ("broker", "worker", "api"):
            first.child(name).kill()
        wait_until(lambda: not any(map(is_alive, before)), what="the dead worker's pool to go")
        wait_until(lambda: is_ready(http))
        job = http.post("/v1/jobs", json=QUICK, headers={"Prefer": "wait=120"}).json()
        assert job["status"] == "succeeded"

        address = http.post("/v1/jobs", json=ENDLESS).headers["location"]
        orphans = first.descendants()
        first.process.kill()
        first.process.wait()
        try:
            with running_server(data, workers=1, port=httpx.URL(first.url).port) as second:
                assert not any(map(is_alive, orphans))
                resumed_at = http.get(address).json()["progress"]
                wait_until(lambda: http.get(address).json()["progress"] != resumed_at, what="more work")
                assert http.get(f"/v1/jobs/{job['id']}").json() == job

                key = rms("keys", "create", "ann", "--data", data).out.strip()
                assert http.get("/v1/jobs").status_code == 401
                headers = {"Authorization": f"Bearer {key}"}
                address = http.post("/v1/jobs", json=ENDLESS, headers=headers).headers["location"]
                with http.stream("GET", f"{address}/events", headers=headers) as stream:
                    everyone = second.descendants()
                    second.process.send_signal(signal.SIGINT)
                    assert b"event: done" not in stream.read()
                    assert second.process.wait(60) == 0
                assert not any(map(is_alive, everyone))
                assert "Traceback" not in second.log
                assert key not in second.log
        finally:
            for orphan in orphans:
                with suppress(psutil.NoSuchProcess):
                    orphan.kill()


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: Address already in use" in refused_serve("--data", tmp_path, "--port", port)


def test_keys_are_created_listed_and_revoked(rms, tmp_path):
    created = rms("keys", "create", "ann", "--admin", "--data", tmp_path)
    [key] = created.out.split()
    by_url = {"RMS_DATABASE_URL": f"sqlite:///{tmp_path}/rms.db"}
    assert rms("keys", "create", "bob", **by_url).out.strip() != key
    for name, code, complaint in (
        ("ann", 1, "revoke it"),
        ("", 2, "A name is"),
        ("a\x1b[31m", 2, "A name is"),
    ):
        refused = rms("keys", "create", name, **by_url)
        assert (refused.code, refused.out) == (code, "")
        assert complaint in refused.err
    assert [rms("keys", "revoke", "bob", **by_url).code for _ in range(2)] == [0, 1]
    ann, bob = rms("keys", "list", "--data", tmp_path).out.splitlines()
    assert (ann.split()[:2], "revoked" in ann, "revoked" in bob) == (["ann", "admin"], False, True)
    assert all(key.encode() not in file.read_bytes() for file in tmp_path.iterdir())


def test_a_mistyped_folder_is_not_taken_for_a_server_without_keys(rms, tmp_path):
    for command, code in ((["list"], 0), (["revoke", "ann"], 1)):
        ran = rms("keys", *command, "--data", "mistyped")
        assert (ran.code, ran.out) == (code, "")
        assert "no database" in ran.err
    assert not (tmp_path / "mistyped").exists()


@pytest.mark.parametrize("part", ["api", "worker"])
def test_a_part_says_what_it_lacks(rms, tmp_path, part, monkeypatch):
    monkeypatch.setattr("rms_worker.logs.configure_logs", lambda _: None)  # they are pytest's here
    urls = {
        "RMS_DATABASE_URL": f"sqlite:///{tmp_path}/rms.db",
        "RMS_BROKER_URL": f"redis+socket://{tmp_path}/none",
    }

    def complaint(*arguments, **settings):
        refused = rms(*arguments, **settings)
        assert refused.code == 1
        return refused.err

    assert "Set RMS_DATABASE_URL and RMS_BROKER_URL" in complaint(part)
    assert "RMS_BROKER_URL must begin" in complaint(part, **urls | {"RMS_BROKER_URL": "localhost"})
    assert "RMS_KEEP_DAYS: Input should be greater than 0" in complaint(part, **urls, RMS_KEEP_DAYS="-1")
    assert "run `rms migrate`" in complaint(part, **urls)
    assert rms("migrate", **urls).code == 0
    with closing(sqlite3.connect(tmp_path / "rms.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    for command in ([part], ["migrate"], ["keys", "list"]):
        assert "from a newer release" in complaint(*command, **urls)
