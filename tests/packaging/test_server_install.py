"""How scripts/ensure-servers installs, with stand-ins for every command that would change the machine."""

import pytest

from tests.packaging.stand_ins import BareMachine

# Each notes the package, its last argument, and leaves that package's program.
INSTALLER = """
    for package; do :; done
    [ "$1" = update ] && exit
    echo "${0##*/} $package" >>"$HERE/calls"
    [ "$package" = postgresql ] && package=initdb
    cp "$HERE/program" "$HERE/bin/$package" """


@pytest.fixture
def machine(tmp_path):
    return BareMachine(tmp_path, "ensure-servers")


@pytest.mark.parametrize(
    ("user", "calls"),
    [
        ("0", ["micromamba valkey-server", "apt-get postgresql"]),
        ("1000", ["micromamba valkey-server", "micromamba postgresql"]),
    ],
)
def test_each_server_is_installed_once(machine, user, calls):
    machine.add_commands({"apt-get": INSTALLER, "micromamba": INSTALLER})
    for _ in range(2):
        ran, called = machine.run(USER_ID=user, CI="true")
        assert (ran.returncode, called) == (0, calls)


@pytest.mark.parametrize(("ci", "code"), [("true", 1), ("", 0)])
def test_a_missing_postgres_is_said_plainly_and_fails_in_ci(machine, ci, code):
    machine.add_commands({"apt-get": INSTALLER})
    ran, called = machine.run(USER_ID="1000", CI=ci)
    assert (ran.returncode, called) == (code, [])
    assert "PostgreSQL was not found" in ran.stderr
