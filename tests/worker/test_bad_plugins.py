"""A plugin that misbehaves in a real worker fails its own job, and no other."""

import httpx
import pytest

from tests.api.parts import QUICK, numbers
from tests.servers import running_server

PLUGINS = """
import ctypes, os, signal, sys

class Plugin:
    state = {"x": 0}

class Kills(Plugin):
    def step(self, states, parameters, rng):
        os.kill(os.getpid(), signal.SIGKILL)

class Hangs(Plugin):
    def step(self, states, parameters, rng):
        ctypes.PyDLL(None).sleep(3600)  # holds the interpreter's lock, as native code may

class Exits(Plugin):
    def step(self, states, parameters, rng):
        sys.exit("no licence")

class Raises(Plugin):
    def step(self, states, parameters, rng):
        raise ValueError("the tank is empty")
"""
EXPECTED = {
    "Kills": "died again and again",
    "Hangs": "did not return within 6 s",
    "Exits": "no licence",
    "Raises": "the tank is empty",
}


@pytest.fixture
def installed(tmp_path):
    """A folder that holds the plugins as pip would leave them."""
    folder = tmp_path / "site"
    information = folder / "bad_plugins-1.dist-info"
    information.mkdir(parents=True)
    (folder / "bad_plugins.py").write_text(PLUGINS)
    (information / "METADATA").write_text("Metadata-Version: 2.1\nName: bad_plugins\nVersion: 1\n")
    entries = "".join(f"{name} = bad_plugins:{name}\n" for name in EXPECTED)
    (information / "entry_points.txt").write_text(f"[rms.models]\n{entries}")
    return folder


def test_each_bad_plugin_fails_its_own_job_alone(tmp_path, installed):
    settings = {"PYTHONPATH": installed, "RMS_MAX_PLUGIN_SECONDS": 6}
    patient = {"Prefer": "wait=120"}
    with (
        running_server(tmp_path / "data", env=settings) as server,
        httpx.Client(base_url=server.url, timeout=150, trust_env=False) as http,
    ):
        assert {plugin["name"] for plugin in http.get("/v1/models").json()["items"]} >= set(EXPECTED)
        query = {"type": "steady_state", "event": "x >= 5"}
        bad = {
            name: http.post("/v1/jobs", json={"model": {"type": "plugin", "name": name}, "query": query})
            for name in EXPECTED
        }
        beside = http.post("/v1/jobs", json=QUICK)
        for name, message in EXPECTED.items():
            job = http.get(bad[name].headers["location"], headers=patient).json()
            assert job["status"] == "failed", server.log
            assert message in job["error"]["message"]
        disturbed = http.get(beside.headers["location"], headers=patient).json()
        undisturbed = http.post("/v1/jobs", json=QUICK, headers=patient).json()
        assert numbers(disturbed["result"]) == numbers(undisturbed["result"])
