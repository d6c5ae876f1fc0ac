"""How scripts/ensure-browser installs a browser, with stand-ins for every command that would change the machine."""

from pathlib import Path

import pytest

from tests.packaging.stand_ins import BareMachine

# Each stand-in notes its call. One that succeeds leaves a browser that runs.
STAND_INS = {
    "apt-get": """
        echo "apt-get $1" >>"$HERE/calls"
        [ "$1" = update ] || { [ -n "$APT_WORKS" ] && cp "$HERE/program" "$HERE/bin/chromium"; }""",
    "python3": """
        [ "$1" = -c ] && echo "$HERE/downloaded" && exit
        echo "$2 $3" >>"$HERE/calls"
        [ -n "$DOWNLOAD_WORKS" ] && cp "$HERE/program" "$HERE/downloaded" """,
    "chromium-browser": "exit 1",  # Ubuntu's, which only asks for a snap
}
APT, DOWNLOAD = ["apt-get update", "apt-get install"], ["playwright install"]

pytestmark = pytest.mark.skipif(Path("/Applications/Google Chrome.app").exists(), reason="it would be found")


@pytest.fixture
def ensure_browser(tmp_path):
    """Runs a copy that sees no virtual environment and no real browser. Gives its ending and the calls."""
    machine = BareMachine(tmp_path, "ensure-browser")
    machine.add_commands(STAND_INS)
    return machine.run


@pytest.mark.parametrize(
    ("settings", "browser", "calls"),
    [
        ({"APT_WORKS": "1"}, "bin/chromium", APT),
        ({"DOWNLOAD_WORKS": "1"}, "downloaded", APT + DOWNLOAD),
        ({"APT_WORKS": "1", "DOWNLOAD_WORKS": "1", "USER_ID": "1000"}, "downloaded", DOWNLOAD),
    ],
)
def test_a_browser_is_installed_once_and_its_path_printed_alone(
    ensure_browser, tmp_path, settings, browser, calls
):
    for _ in range(2):
        ran, called = ensure_browser(**settings)
        assert (ran.returncode, ran.stdout, called) == (0, f"{tmp_path / browser}\n", calls)


@pytest.mark.parametrize(("ci", "code"), [("true", 1), ("", 0)])
def test_an_install_that_fails_is_said_plainly(ensure_browser, ci, code):
    ran, called = ensure_browser(CI=ci)
    assert (ran.returncode, ran.stdout, called) == (code, "", APT + DOWNLOAD)
    assert "none could be installed" in ran.stderr


def test_no_install_installs_nothing(ensure_browser):
    ran, called = ensure_browser("--no-install", APT_WORKS="1")
    assert (ran.stdout, called) == ("", [])
