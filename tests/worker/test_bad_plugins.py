"""A plugin that misbehaves in a real worker fails its own job, and no other."""

import httpx

from tests.api.parts import QUICK
from tests.jobs import numbers
from tests.plugins import install_plugins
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


def test_each_bad_plugin_fails_its_own_job_alone(tmp_path):
    install_plugins(tmp_path / "site", "bad", PLUGINS, {name: f"bad:{name}" for name in EXPECTED})
    settings = {"PYTHONPATH": tmp_path / "site", "RMS_MAX_PLUGIN_SECONDS": 6}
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
