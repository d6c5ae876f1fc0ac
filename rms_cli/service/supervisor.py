"""Keeps child processes alive, and leaves none behind.

Each child leads a process group, which its own children share, so one signal reaches them all. The groups are
written down in the data folder: that is how the next supervisor clears up after one that was killed.
"""

import fcntl
import json
import logging
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from rms_cli.service.failures import SetupError

log = logging.getLogger(__name__)

_STOP_SECONDS = 5
_STEADY_SECONDS = 10
_LONGEST_PAUSE_SECONDS = 5
_SOCKETS_PREFIX = "rms-broker-"


@dataclass
class _Child:
    command: Sequence[str]
    environment: Mapping[str, str]
    process: subprocess.Popen[bytes] | None = None
    born: float = 0  # the process's start, which tells it from a later one with its pid
    start_at: float = 0
    early_deaths: int = 0


class Supervisor:
    """Entering takes the folder for this process alone. `sockets` is a private folder with a short path."""

    sockets: Path

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._record = folder / "processes.json"
        self._children: dict[str, _Child] = {}

    def __enter__(self) -> Self:
        self._lock = (self._folder / "lock").open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            remedy = "Stop it, or choose another --data."
            raise SetupError(f"Another server is already running on {self._folder}. {remedy}") from None
        self._clear_leftovers()
        # A socket's path must stay under about 100 bytes.
        parent = tempfile.gettempdir() if len(os.fsencode(tempfile.gettempdir())) < 60 else "/tmp"
        self.sockets = Path(tempfile.mkdtemp(prefix=_SOCKETS_PREFIX, dir=parent))
        return self

    def __exit__(self, *_: object) -> None:
        """Children stop in the reverse of their order, so the broker outlives its users."""
        for child in reversed(self._children.values()):
            if child.process is not None:
                child.process.terminate()
                child.process.send_signal(signal.SIGCONT)
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(_STOP_SECONDS)
                _kill_group(child.process.pid)
                child.process.wait()
        shutil.rmtree(self.sockets, ignore_errors=True)
        self._record.unlink(missing_ok=True)
        self._lock.close()

    def add(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._children[name] = _Child(command, environment)
        self._start(self._children[name])

    def failing(self) -> list[str]:
        """The children that keep dying as soon as they start."""
        return [name for name, child in self._children.items() if child.early_deaths >= 3]

    def restart_dead(self) -> None:
        for name, child in self._children.items():
            if child.process is not None and child.process.poll() is not None:
                facts = {"part": name, "exit": child.process.returncode}
                log.warning("restarting a part that died", extra=facts)
                _kill_group(child.process.pid)
                early = time.monotonic() - child.start_at < _STEADY_SECONDS
                child.early_deaths = child.early_deaths + 1 if early else 0
                child.start_at = time.monotonic() + min(0.25 * child.early_deaths**2, _LONGEST_PAUSE_SECONDS)
                child.process = None
            if child.process is None and time.monotonic() >= child.start_at:
                try:
                    self._start(child)
                except OSError as error:
                    log.error("trouble restarting a part", extra={"part": name, "error": str(error)})
                    child.start_at = time.monotonic() + _LONGEST_PAUSE_SECONDS

    def _start(self, child: _Child) -> None:
        self.sockets.mkdir(mode=0o700, exist_ok=True)  # a cleaner of temporary files may have taken it
        child.start_at = time.monotonic()
        child.process = subprocess.Popen(
            child.command, env=child.environment, stdin=subprocess.DEVNULL, stdout=2, start_new_session=True
        )
        child.born = _birth(psutil.Process(child.process.pid))
        self._write_record()

    def _write_record(self) -> None:
        running = {
            name: {"pid": child.process.pid, "born": child.born}
            for name, child in self._children.items()
            if child.process
        }
        record = {"boot": psutil.boot_time(), "sockets": str(self.sockets), "children": running}
        draft = self._record.with_suffix(".new")
        draft.write_text(json.dumps(record))
        draft.replace(self._record)

    def _clear_leftovers(self) -> None:
        try:
            record = json.loads(self._record.read_text())
        except (FileNotFoundError, ValueError):
            return
        same_boot = abs(record["boot"] - psutil.boot_time()) < 60
        for name, child in record["children"].items() if same_boot else ():
            with suppress(psutil.Error):
                leader = psutil.Process(child["pid"])
                if abs(_birth(leader) - child["born"]) < 0.05:
                    log.warning("ending a part that an earlier server left behind", extra={"part": name})
                    _kill_group(leader.pid)
                    _wait_until_dead(leader)
        if Path(record["sockets"]).name.startswith(_SOCKETS_PREFIX):
            shutil.rmtree(record["sockets"], ignore_errors=True)


def _birth(process: psutil.Process) -> float:
    """Counted from boot, so that setting the clock does not change it."""
    return float(process.create_time() - psutil.boot_time())


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _wait_until_dead(process: psutil.Process) -> None:
    """An orphan may stay a zombie, which holds no port and no lock."""
    deadline = time.monotonic() + _STOP_SECONDS
    while time.monotonic() < deadline:
        if process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1:
            return
        time.sleep(0.02)
