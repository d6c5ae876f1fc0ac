"""How scripts/ensure-servers installs, with stand-ins for every command that would change the machine."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.packaging.stand_ins import write_program

SCRIPT = Path(__file__).parents[2] / "scripts/ensure-servers"
# Each notes the package, its last argument, and leaves that package's program.
INSTALLER = """
    for package; do :; done
    [ "$1" = update ] && exit
    echo "${0##*/} $package" >>"$HERE/calls"
    [ "$package" = postgresql ] && package=initdb
    cp "$HERE/program" "$HERE/bin/$package" """


@pytest.fixture
def ensure_servers(tmp_path):
    for folder in ("bin", "scripts"):
        (tmp_path / folder).mkdir()
    for name in ("bash", "cp", "dirname"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    write_program(tmp_path / "bin/id", 'echo "$USER_ID"')
    write_program(tmp_path / "program", "exit 0")
    (tmp_path / "calls").touch()
    script = shutil.copy(SCRIPT, tmp_path / "scripts")

    def run(installers, **settings):
        for name in installers:
            write_program(tmp_path / "bin" / name, INSTALLER)
        environment = {"PATH": tmp_path / "bin", "HERE": tmp_path, **settings}
        ran = subprocess.run([script], env=environment, capture_output=True, text=True, timeout=60)
        return ran, (tmp_path / "calls").read_text().splitlines()

    return run


@pytest.mark.parametrize(
    ("user", "calls"),
    [
        ("0", ["micromamba valkey-server", "apt-get postgresql"]),
        ("1000", ["micromamba valkey-server", "micromamba postgresql"]),
    ],
)
def test_each_server_is_installed_once(ensure_servers, user, calls):
    for _ in range(2):
        ran, called = ensure_servers(["apt-get", "micromamba"], USER_ID=user, CI="true")
        assert (ran.returncode, called) == (0, calls)


@pytest.mark.parametrize(("ci", "code"), [("true", 1), ("", 0)])
def test_a_missing_postgres_is_said_plainly_and_fails_in_ci(ensure_servers, ci, code):
    ran, called = ensure_servers(["apt-get"], USER_ID="1000", CI=ci)
    assert (ran.returncode, called) == (code, [])
    assert "PostgreSQL was not found" in ran.stderr
