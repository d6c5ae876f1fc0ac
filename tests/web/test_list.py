import re

from playwright.sync_api import expect

from tests.jobs import ENDLESS, QUEUE
from tests.web.reading import (
    assert_fits_a_phone,
    assert_usable_by_keyboard,
)


def test_the_list_is_live_and_its_filters_are_in_the_address(page, server, submit, watch):
    page.goto(server.url)
    page.get_by_label("Label").fill("page=list")
    expect(page.get_by_text("No job matches")).to_be_visible()

    labels = {"labels": {"page": "list"}}
    submit(QUEUE | labels | {"name": "short"})
    expect(page.locator("tbody .badge")).to_have_text(["Trusted"])
    page.get_by_role("link", name="short").focus()
    long = submit(ENDLESS | labels | {"name": "long"})
    expect(page.locator("tbody .badge")).to_have_text([re.compile("Running"), "Trusted"])
    long.cancel()
    expect(page.locator("tbody .badge").first).to_have_text("Cancelled")
    expect(page.get_by_role("link", name="short")).to_be_focused()

    page.get_by_label("Status").select_option("succeeded")
    page.reload()
    expect(page.locator("tbody .name")).to_have_text(["short"])
    assert_usable_by_keyboard(page)
    assert_fits_a_phone(page)

    watch.expect_failed_requests("ERR_INTERNET_DISCONNECTED")
    page.context.set_offline(True)
    expect(page.get_by_text("The server does not answer.")).to_be_visible()
    expect(page.locator("tbody .name")).to_have_text(["short"])
    page.context.set_offline(False)
    expect(page.get_by_text("The server does not answer.")).to_be_hidden()
