"""What holds for every view: the connection, the colours and the policy. And `/docs`."""

import pytest
from playwright.sync_api import expect

from tests.jobs import FAILING
from tests.servers import running_server
from tests.web.reading import (
    BREAKOUT,
    assert_fits_a_phone,
    wait_for_all_of_the_job,
)


def test_the_page_finds_the_server_again_with_nothing_left_to_load(page, show, watch):
    watch.expect_failed_requests("ERR_INTERNET_DISCONNECTED")
    show(FAILING)
    wait_for_all_of_the_job(page)
    page.context.set_offline(True)
    page.get_by_role("button", name="CSV").click()
    expect(page.locator("#disconnected")).to_be_visible()
    page.context.set_offline(False)
    expect(page.locator("#disconnected")).to_be_hidden()


@pytest.mark.parametrize("address", ["/", "/docs"])
def test_light_or_dark_follows_the_system(page, server, address):
    page.goto(server.url + address)
    link = page.locator("nav a").first
    in_light = link.evaluate("link => getComputedStyle(link).color")
    page.emulate_media(color_scheme="dark")
    expect(link).not_to_have_css("color", in_light)


def test_the_reference_loads_nothing_from_outside_and_can_try_a_route(page, server):
    page.goto(f"{server.url}/docs")
    page.get_by_text("/v1/examples").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"items"')
    page.locator(".opblock-post").first.click()
    expect(page.get_by_text("Idempotency-Key").first).to_be_visible()
    assert_fits_a_phone(page)


def test_the_policy_stops_markup_even_if_a_view_let_it_through(page, server, watch):
    watch.expected.append(".*Trusted")
    page.goto(server.url)
    with pytest.raises(Exception, match="TrustedHTML"):
        page.evaluate("text => { document.body.innerHTML = text }", BREAKOUT)


def test_the_page_works_under_a_prefix(page, tmp_path):
    with running_server(tmp_path, workers=1, env={"RMS_ROOT_PATH": "lab/rms/"}) as server:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{server.url}/lab/rms#/new")
        page.get_by_role("button", name="Run").click()
        wait_for_all_of_the_job(page)
        assert [url for url in asked if not url.startswith(f"{server.url}/lab/rms")] == []
