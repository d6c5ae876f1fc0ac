"""Reads a page as its user would."""

import re
from itertools import pairwise

from playwright.sync_api import expect

MARKUP = "<script>alert(1)</script>"
BREAKOUT = "</script></title></noscript><!--<img src=x onerror=alert(2)>"
_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def numbers_in(text):
    """`9.0 × 10⁻⁸ to 0.5` is [9e-08, 0.5]."""
    plain = re.sub(r"\s×\s10", "e", text).translate(_PLAIN)
    return [float(word) for word in re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?", plain)]


def wait_for_all_of_the_job(page):
    """The downloads come last, after the final plots."""
    expect(page.get_by_role("heading", name="Download")).to_be_visible()


def shown_estimate(page):
    return numbers_in(page.locator(".headline").inner_text().replace(",", ""))[0]


def plot(page, name):
    drawing = page.locator(f"[data-plot={name}] svg")
    expect(drawing).to_be_visible()
    return drawing


def ticks(page, name, axis):
    return plot(page, name).locator(f"[aria-label='{axis}-axis tick label'] text").all_text_contents()


def axis_label(page, name, axis):
    return plot(page, name).locator(f"[aria-label='{axis}-axis label']").text_content()


def assert_drawn(page, names):
    """Each has marks, axes that can be read, and a line on how to read it."""
    for name in names:
        drawing = plot(page, name)
        marks = drawing.locator(
            "[aria-label=line] path, [aria-label=rect] rect, [aria-label=bar] rect, circle"
        )
        assert marks.count(), name
        assert not re.search("NaN|Infinity|undefined", drawing.inner_html()), name
        assert axis_label(page, name, "x"), name
        assert name == "independence" or axis_label(page, name, "y"), name  # its bars have names
        for axis in "xy":
            assert len(set(ticks(page, name, axis))) == len(ticks(page, name, axis)) >= 2, (name, axis)
        boxes = [
            tick.bounding_box() for tick in drawing.locator("[aria-label='x-axis tick label'] text").all()
        ]
        assert all(left["x"] + left["width"] < right["x"] for left, right in pairwise(boxes)), name
        assert len(page.locator(f"[data-plot={name}] figcaption").inner_text()) > 40, name


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def assert_usable_by_keyboard(page):
    """Tab reaches every control in the view, and shows where it is."""
    controls = page.locator("main :is(a, button, input, select, summary, textarea, .scrolls):visible").all()
    page.locator("main").focus()
    for control in controls:
        page.keyboard.press("Tab")
        expect(control).to_be_focused()
        expect(control).to_have_css("outline-style", "solid")


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("button", name=label, exact=True).click()
    return started.value
