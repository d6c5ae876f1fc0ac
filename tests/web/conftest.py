"""A real Chromium. Every test also fails on a console error, a dialog, or a request to anywhere else."""

import os
import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from rms_client import Client, ClientError
from tests.cli.conftest import rms  # noqa: F401

ENSURE_BROWSER = Path(__file__).parents[2] / "scripts/ensure-browser"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 90_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def chromium():
    found = subprocess.run([ENSURE_BROWSER, "--no-install"], capture_output=True, text=True, timeout=120)
    if not found.stdout:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(found.stderr.strip())
    return found.stdout.strip()


@pytest.fixture(scope="module")  # Playwright's event loop must not be left running under other folders' tests
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@dataclass
class Watch:
    """Chromium logs every refused or broken request as an error, so a test names those that it causes."""

    complaints: list = field(default_factory=list)
    hosts: set = field(default_factory=set)
    expected: list = field(default_factory=list)

    def expect_failed_requests(self, pattern):
        self.expected.append(f"Failed to load resource: .*({pattern})")

    def unexpected(self):
        return [text for text in self.complaints if not any(re.match(each, text) for each in self.expected)]


@pytest.fixture
def watch():
    return Watch()


@pytest.fixture
def page(browser, watch):
    def on_request(request):
        if not request.url.startswith(("data:", "blob:")):
            address = urlsplit(request.url)
            watch.hosts.add(address.netloc or address.path)

    with browser.new_context(viewport={"width": 1100, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on(
            "console", lambda line: line.type in ("error", "warning") and watch.complaints.append(line.text)
        )
        page.on("pageerror", lambda error: watch.complaints.append(error.stack))
        page.on(
            "dialog", lambda dialog: (watch.complaints.append(f"dialog: {dialog.message}"), dialog.dismiss())
        )
        page.on("request", on_request)
        yield page
    assert watch.unexpected() == []
    assert len(watch.hosts) == 1, "nothing but the page's own server, or the report's own file"


@pytest.fixture
def submit(server):
    """Submits to the shared server, and leaves nothing running there."""
    submitted = []
    with Client(server.url) as client:

        def submit(document):
            submitted.append(client.submit(document))
            return submitted[-1]

        yield submit
        for job in submitted:
            with suppress(ClientError):  # it may have been deleted
                job.cancel()


@pytest.fixture
def show(page, server, submit):
    """Submits a job and opens its page."""

    def show(document):
        job = submit(document)
        page.goto(f"{server.url}/#/jobs/{job.id}")
        return job

    return show
