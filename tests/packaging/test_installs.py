"""Each install has its own folder and borrows this environment's dependencies, so none needs a network."""

import json
import re
import shutil
import site
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import httpx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rms_engine
from rms_client import Client
from rms_engine.examples import examples
from tests import servers
from tests.jobs import QUEUE, numbers

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, **options):
    return subprocess.check_output(command, text=True, timeout=600, **options)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, without what git ignores."""
    copy = tmp_path_factory.mktemp("repository")
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Snapshot"]):
        run("git", *command, cwd=copy)
    return copy


def environment_with(requirement, folder, borrowed):
    """A virtual environment's `bin`. It sees the packages in `borrowed`, but not this checkout."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(map(str, borrowed)))
    run(*PIP, "--python", folder / "bin/python", "install", "--ignore-installed", *OFFLINE, requirement)
    return folder / "bin"


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    return environment_with(
        f"git+{repository.as_uri()}", tmp_path_factory.mktemp("venv"), site.getsitepackages()
    )


def test_an_install_serves_and_runs_jobs_outside_the_checkout(from_git, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(servers, "RMS", [from_git / "rms"])
    origin = run(from_git / "python", "-c", "import rms_engine; print(rms_engine.__file__)")
    assert Path(origin).is_relative_to(from_git.parent)

    job = examples()["mm1_overflow"] | {"seed": 1}
    expected = numbers(rms_engine.estimate(job, workers=1))
    local = run(from_git / "rms", "run", "mm1_overflow", "--seed", "1", "--json", "--workers", "1")
    assert numbers(json.loads(local)) == expected
    with servers.running_server(tmp_path / "data", workers=1) as server, Client(server.url) as client:
        assert numbers(client.estimate(job)) == expected
        with httpx.Client(base_url=server.url, trust_env=False) as browser:
            assets = re.findall(r'(?:src|href)="([^":#]+\.(?:js|css))"', browser.get("/").text)
            assert assets
            assert all(browser.get(asset).status_code == 200 for asset in assets)


def test_the_wheel_holds_the_same_files_under_its_own_names(repository, from_git, tmp_path):
    """It is built by way of an sdist."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
    (packages,) = from_git.parent.glob("lib/python*/site-packages")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name: wheel.read(name) for name in wheel.namelist() if ".dist-info/" not in name}
    files = [file for file in packages.glob("rms_*/**/*") if file.is_file() and file.suffix != ".pyc"]
    assert shipped == {str(file.relative_to(packages)): file.read_bytes() for file in files}


def requirements_under(names):
    """The installed distributions that the names need, themselves included."""
    found = {name: distribution(name) for name in names}
    for each in list(found.values()):
        needs = map(Requirement, each.requires or ())
        found |= requirements_under(r.name for r in needs if not r.marker or r.marker.evaluate({"extra": ""}))
    return found


def test_the_client_installs_alone_with_httpx(repository, server, tmp_path):
    needs = tomllib.loads((repository / "client/pyproject.toml").read_text())["project"]["dependencies"]
    assert [Requirement(need).name for need in needs] == ["httpx"]
    only_httpx = tmp_path / "only_httpx"
    only_httpx.mkdir()
    for each in requirements_under(["httpx"]).values():
        for top in {file.parts[0] for file in each.files} - {"..", "__pycache__"}:
            (only_httpx / top).symlink_to(each.locate_file(top))
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository / "client")
    python = environment_with(next(tmp_path.glob("*.whl")), tmp_path / "venv", [only_httpx]) / "python"
    script = (
        "import importlib.util, rms_client\n"
        "assert not importlib.util.find_spec('rms_engine') and not importlib.util.find_spec('numpy')\n"
        f"print(rms_client.Client({server.url!r}).estimate({QUEUE!r}))"
    )
    assert "95% interval" in run(python, "-c", script, cwd=tmp_path)


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pinned = {canonicalize_name(line.partition("==")[0]) for line in lines if "==" in line}
    declared = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    assert {canonicalize_name(Requirement(name).name) for name in declared} <= pinned
