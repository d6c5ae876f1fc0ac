"""A worker inside the test's process. It moves only when the test says so."""

import os

from rms_engine.version import ENGINE_VERSION
from rms_store.workers import Worker
from rms_worker.dispatcher import Dispatcher
from rms_worker.link import Process
from rms_worker.messages import Report
from rms_worker.runner import Runner


class SteppedWorker:
    """The real dispatcher and runner, with one process. By default every wave is stored."""

    def __init__(self, database, small_job_seconds=0, pid=None, max_plugin_seconds=60):
        self.dispatcher = Dispatcher(
            database, Worker("host/stepped", ENGINE_VERSION), lambda: None, max_plugin_seconds
        )
        self.runner = Runner(small_job_seconds)
        self.process = Process(pid or os.getpid())

    def tell(self, report):
        self.dispatcher.inbox.put((self.process, report))
        self.dispatcher.exchange()

    def take(self):
        """The next assignment, or None."""
        self.tell(Report())
        if not self.process.outbox.empty():
            return self.process.outbox.get()
        self.tell(Report(wants_more=False))

    def step(self):
        """Do one task. Returns False when there was none."""
        if assignment := self.take():
            self.tell(Report(self.runner.do(assignment), wants_more=False))
        return assignment is not None
