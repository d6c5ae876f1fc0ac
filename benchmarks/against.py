"""The time that the examples take, against an earlier commit. Each engine runs in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import forget_kernels, options, print_table
from rms_engine.examples import examples

ROOT = Path(__file__).parents[1]
TIMING = """
import json, sys, time, rms_engine
job, seeds = json.load(sys.stdin)
other = {"type": "sde", "state": {"y": 1}, "drift": {"y": "1 - y"}, "diffusion": {"y": 2}, "step": 0.3}
rms_engine.estimate({"model": other, "query": {"type": "steady_state", "event": "y > 6"}, "seed": 1}, workers=1)
for seed in range(seeds):
    began = time.process_time()
    rms_engine.estimate(job | {"seed": seed}, workers=1)
    print(time.process_time() - began)
"""


def seconds(tree, job, seeds):
    """The mean over seeds, after another job has loaded the engine. The first seed compiles the model."""
    arguments = {"cwd": tree, "input": json.dumps([job, seeds]), "text": True}
    forget_kernels()
    return statistics.fmean(
        map(float, subprocess.check_output([sys.executable, "-c", TIMING], **arguments).split())
    )


def command_seconds(tree, job, repeats):
    """The median wall time of `rms run` with the default workers, after a run that has filled the caches."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPATH"] = os.pathsep.join(
        str(Path(tree, part)) for part in ("", "api", "client", "worker")
    )
    arguments = {"cwd": tree, "env": environment, "input": json.dumps(job | {"seed": 1}), "text": True}
    times = []
    for _ in range(1 + repeats):
        began = time.monotonic()
        subprocess.check_output([sys.executable, "-m", "rms_cli", "run", "-"], **arguments)
        times.append(time.monotonic() - began)
    return statistics.median(times[1:])


def rows(earlier, seeds):
    jobs = {name: examples()[name] for name in ("ou", "ou10", "rotating_ou", "franzke")}
    readme = jobs["ou"] | {"stop": {"relative_error": 0.01}}
    then, now = (command_seconds(tree, readme, seeds) for tree in (earlier, ROOT))
    yield ["`rms run` of the README's job, wall time", now, then, f"{now / then:.2f}x"]
    for name, job in {"the README's job": readme, **jobs}.items():
        then, now = (seconds(tree, job, seeds) for tree in (earlier, ROOT))
        yield [name, now, then, f"{now / then:.2f}x"]


def main():
    asked = options(__doc__, commit={"default": "335c5d1", "help": "by default that of release 0.1.0"})
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", "--end-of-options", asked.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        header = ["job", "seconds", f"at {asked.commit}", "ratio"]
        print_table("Against an earlier commit", header, rows(earlier, 1 if asked.quick else 5))


if __name__ == "__main__":
    main()
