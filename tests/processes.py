"""Starting, watching and ending the processes of a test."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

# For a process that a test may freeze. When the shell that started the tests exits, the kernel sends SIGHUP
# and SIGCONT to their whole process group if any member is stopped.
FREEZABLE = {"start_new_session": True}


def wait_until(condition, seconds=60, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def clean_environment(extra=None):
    """This process's environment, without the settings of whatever server its user works with."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RMS_")}
    return {**inherited, **{name: str(value) for name, value in (extra or {}).items()}}


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def family(process):
    """A process and its descendants."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def signal_all(processes, how):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(how)


def kill_all(processes):
    signal_all(processes, signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, processes)), what="killed processes to go")


def stop(process, how=signal.SIGTERM):
    """Ask a process of ours to stop; kill it and its descendants if it does not."""
    process.send_signal(how)
    try:
        process.wait(30)
    except subprocess.TimeoutExpired:
        signal_all(family(process), signal.SIGKILL)
        process.wait()
        raise


@contextmanager
def started(server):
    server.start()
    try:
        yield server
    finally:
        server.stop()
