"""How scripts/ensure-browser installs a browser, with stand-ins for every command that would change the machine."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.packaging.stand_ins import write_program

SCRIPT = Path(__file__).parents[2] / "scripts/ensure-browser"
# Each stand-in notes its call. One that succeeds leaves a browser that runs.
STAND_INS = {
    "id": 'echo "$USER_ID"',
    "apt-get": """
        echo "apt-get $1" >>"$HERE/calls"
        [ "$1" = update ] || { [ -n "$APT_WORKS" ] && cp "$HERE/browser" "$HERE/bin/chromium"; }""",
    "python3": """
        [ "$1" = -c ] && echo "$HERE/downloaded" && exit
        echo "$2 $3" >>"$HERE/calls"
        [ -n "$DOWNLOAD_WORKS" ] && cp "$HERE/browser" "$HERE/downloaded" """,
    "chromium-browser": "exit 1",  # Ubuntu's, which only asks for a snap
}
APT, DOWNLOAD = ["apt-get update", "apt-get install"], ["playwright install"]

pytestmark = pytest.mark.skipif(Path("/Applications/Google Chrome.app").exists(), reason="it would be found")


@pytest.fixture
def ensure_browser(tmp_path):
    """Runs a copy that sees no virtual environment and no real browser. Gives its ending and the calls."""
    for folder in ("bin", "scripts"):
        (tmp_path / folder).mkdir()
    for name in ("bash", "cp", "dirname"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    for name, text in STAND_INS.items():
        write_program(tmp_path / "bin" / name, text)
    write_program(tmp_path / "browser", "exit 0")
    (tmp_path / "calls").touch()
    script = shutil.copy(SCRIPT, tmp_path / "scripts")

    def run(*arguments, **settings):
        environment = {"PATH": tmp_path / "bin", "HERE": tmp_path, "USER_ID": "0", **settings}
        ran = subprocess.run(
            [script, *arguments], env=environment, capture_output=True, text=True, timeout=60
        )
        return ran, (tmp_path / "calls").read_text().splitlines()

    return run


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
