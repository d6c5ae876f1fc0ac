import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import rms_engine
from rms_engine.plugins import installed_plugins
from rms_engine.spec import parse_job, read_file
from tests.jobs import QUEUE, changed, is_near, numbers
from tests.plugins import install_plugins

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
UNRULY = """
import atexit, os, time

class Walk:
    state = {"x": 0}

class Dying(Walk):
    def step(self, states, parameters, rng):
        os.kill(os.getpid(), 9)

class Hanging(Walk):
    def step(self, states, parameters, rng):
        time.sleep(600)

class Escaping(Walk):
    def step(self, states, parameters, rng):
        atexit.register(time.sleep, 0.3)
        raise BaseException

instance = Hanging()
"""
ENTRY_POINTS = {
    "dying": "unruly:Dying",
    "hanging": "unruly:instance",
    "escaping": "unruly:Escaping",
    "stepless": "unruly:Walk",
    "missing": "no_such_module:Model",
    "exiting": "exiting:Model",
}


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    """The worked example as pip installs it, beside some plugins that misbehave."""
    site = tmp_path_factory.mktemp("site")
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", site, EXAMPLE], check=True)
    install_plugins(site, "unruly", UNRULY, ENTRY_POINTS)
    (site / "exiting.py").write_text("raise SystemExit(3)")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        yield


def reservoir_truth(release, dam):
    decay = brentq(lambda theta: 1 - theta - math.exp(-theta * release), 0.01, 1)
    return (1 - decay) * math.exp(-decay * dam)


def job_for(model):
    return {"model": model, "query": {"type": "at_time", "event": "x >= 12", "time": 9}, "seed": 1}


def test_the_example_gives_its_exact_answer_by_name_and_as_an_object(pool):
    from rms_reservoir import Reservoir

    job = read_file(EXAMPLE / "job.json") | {"seed": 1}
    by_name = pool.estimate(job)
    assert is_near(by_name, reservoir_truth(1.5, 30))
    as_object = {"plugin": Reservoir(), "parameters": job["model"]["parameters"]}
    assert numbers(pool.estimate(job | {"model": as_object})) == numbers(by_name)


def test_an_object_that_cannot_be_imported_runs_too():
    class Walk:
        def __init__(self):
            self.state = {"x": 0}
            self.step = lambda states, parameters, rng: states + rng.standard_normal(states.shape)

    assert is_near(rms_engine.estimate(job_for(Walk()), workers=2), math.erfc(4 / np.sqrt(2)) / 2)


def test_a_broken_plugin_is_listed_with_its_error_and_harms_no_other():
    listing = {plugin["name"]: plugin for plugin in installed_plugins()}
    assert listing["reservoir"]["parameters"] == {"mean_inflow": 1, "release": 1.5}
    assert listing["reservoir"]["description"].startswith("A reservoir")
    assert listing["hanging"]["state"] == {"x": 0}
    for name, cause in {"missing": "no_such_module", "stepless": "step(", "exiting": "SystemExit"}.items():
        assert cause in listing[name]["error"]
        with pytest.raises(rms_engine.JobError, match="cannot be used"):
            parse_job(job_for({"type": "plugin", "name": name}))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"model.name": "reservoire"}, "Did you mean 'reservoir'"),
        ({"model.parameters.relase": 2}, "Did you mean 'release'"),
        ({"model.state.levels": 2}, "Did you mean 'level'"),
        ({"method.type": "importance_sampling"}, "Use splitting"),
    ],
)
def test_what_a_plugin_cannot_honour_is_refused(changes, said):
    with pytest.raises(rms_engine.JobError, match=said):
        parse_job(changed(read_file(EXAMPLE / "job.json"), changes))


def test_a_plugin_that_kills_its_process_or_never_returns_ends_its_own_job_alone(pool):
    dying = job_for({"type": "plugin", "name": "dying"})
    hanging = job_for({"type": "plugin", "name": "hanging"}) | {"stop": {"max_seconds": 0.5}}
    killed, timed_out, sound = pool.estimate_many([dying, hanging, QUEUE])
    assert killed.code == "worker_crashed"
    assert "Killed" in killed.message
    assert (timed_out.stopped_by, timed_out.verdict) == ("max_seconds", "bound_only")
    assert sound.stopped_by == "relative_error"


def test_a_process_that_is_slow_to_exit_is_not_said_to_have_been_killed(pool):
    with pytest.raises(rms_engine.EstimationError, match="exited with code 1"):
        pool.estimate(job_for({"type": "plugin", "name": "escaping"}))
