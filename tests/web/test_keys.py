"""On a server of their own, which has keys and may be restarted."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from rms_cli.service.options import database_url
from rms_client import Client
from rms_store.database import Database
from rms_store.keys import revoke_key
from tests.jobs import ENDLESS
from tests.servers import running_server
from tests.web.reading import assert_fits_a_phone, download


@pytest.fixture(scope="module")
def private(chromium, tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("private"), workers=1) as server:
        yield server


def sign_in(page, key):
    page.get_by_label("Key").fill(key)
    page.keyboard.press("Enter")


def test_signing_in_and_out(page, private, watch):
    watch.expect_failed_requests("401")
    key = private.create_key("lab")
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(private.url)
    expect(page.get_by_label("Key")).to_be_focused()
    assert_fits_a_phone(page)
    sign_in(page, "ключ")
    expect(page.get_by_role("alert")).to_contain_text("not a key")
    sign_in(page, key[:-1])
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    sign_in(page, f" {key} ")
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    page.reload()
    assert page.evaluate("localStorage.length") == 0

    page.get_by_role("button", name="Sign out").click()
    assert page.evaluate("sessionStorage.length") == 0
    page.get_by_label("Remember").check()
    sign_in(page, key)
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    assert page.evaluate("localStorage.length") == 1

    with closing(Database(database_url(private.data_dir))) as database:
        revoke_key(database, "lab")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    assert not any(key[:-1] in address for address in addresses)


def test_a_stream_with_a_key_survives_a_restart_of_the_api(page, private, watch):
    watch.expect_failed_requests("401|net::ERR_")
    key = private.create_key("service")
    streams = []
    page.on("request", lambda request: request.url.endswith("/events") and streams.append(request.headers))
    with Client(private.url, key) as client:
        job = client.submit(ENDLESS)
        page.goto(f"{private.url}/#/jobs/{job.id}")
        sign_in(page, key)
        bar = page.get_by_role("progressbar")
        expect(bar).not_to_have_attribute("value", bar.get_attribute("value"))  # only the stream moves it

        with page.expect_response(lambda response: response.url.endswith("/events") and response.ok):
            private.child("api").kill()
        job.cancel()
        expect(page.locator(".answer")).to_contain_text("Cancelled")

    assert int(streams[-1]["last-event-id"]) > 0
    assert streams[-1]["authorization"] == f"Bearer {key}"
    expect(page.get_by_text("The server does not answer.")).to_be_hidden()
    assert job.id in download(page, "CSV").path().read_text()
