"""Faults in mid-job under `rms serve`, on SQLite."""

import errno
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from rms_cli.service.options import database_url
from rms_client import Client
from rms_store.database import Database
from tests.api.parts import QUICK, assert_problem
from tests.jobs import numbers
from tests.processes import family, kill_all, wait_until
from tests.recovery.parts import JOB, PATIENCE_SECONDS, assert_undisturbed, catch_in_mid_job, freeze, thaw
from tests.servers import running_server

ROOM_TO_BEGIN = 400_000  # bytes: enough for the job's first waves, and not for all


def pool_of(server):
    return [process for process in family(server.child("worker")) if "--billiard-fork" in process.cmdline()]


def test_everything_is_killed_at_once(tmp_path):
    with (
        running_server(tmp_path, workers=1) as server,
        closing(Database(database_url(tmp_path))) as database,
        Client(server.url) as client,
    ):
        caught = catch_in_mid_job(client, database, pool_of(server), lambda _: pool_of(server)[0])
        database.close()  # so that the next start finds the files as a crash leaves them
        kill_all(family(server.process))
        server.process.wait()
        with running_server(tmp_path, workers=1, port=httpx.URL(server.url).port):
            caught.assert_resumes(database)
            assert_undisturbed(caught.job)


def on_a_small_disk(folder):
    """A launcher whose command alone sees a small file system in place of the folder."""
    script = 'mount -t tmpfs -o size=32m tmpfs "$0" && exec "$@"'
    launcher = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*launcher, "true"], capture_output=True).returncode:
        pytest.skip("this system gives users no mounts of their own; tests/store fills a database instead")
    return launcher


def fill(file):
    with pytest.raises(OSError, match=rf"Errno {errno.ENOSPC}\b"), file.open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


def test_a_full_disk_is_named_and_the_job_goes_on_once_there_is_room(tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    with (
        running_server(data, workers=1, launcher=on_a_small_disk(data)) as server,
        Client(server.url) as client,
    ):
        disk = Path(f"/proc/{server.process.pid}/root{data}")
        ended = client.submit(QUICK)
        ended.wait(PATIENCE_SECONDS)
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - ROOM_TO_BEGIN))
        job = client.submit(JOB)
        wait_until(lambda: "disk is full" in server.log, what="the worker to say so")
        fill(disk / "filler")
        squeezed_in = []  # the file has some room left inside it
        while (answer := httpx.post(f"{server.url}/v1/jobs", json=QUICK, trust_env=False)).is_success:
            squeezed_in.append(client.job(answer.json()["id"]))
        assert_problem(answer, 507, "disk_full", "free some space")
        assert not job.refresh().ended
        assert client.job(ended.id).to_dict() == ended.to_dict()

        (disk / "filler").unlink()
        assert_undisturbed(job)
        for accepted in squeezed_in:
            assert numbers(accepted.wait(PATIENCE_SECONDS)) == numbers(ended.result)
        assert len(list(client.jobs())) == 2 + len(squeezed_in)
        freeze(server.descendants())
        for name in ("rms.db", "rms.db-wal"):
            shutil.copy(disk / name, tmp_path)
        thaw(server.descendants())
    with closing(sqlite3.connect(tmp_path / "rms.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
