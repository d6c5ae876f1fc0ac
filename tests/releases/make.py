"""Makes this release's database for later releases to open: `python -m tests.releases.make`.

Run it last before a release. The files of releases that are out must never change.
"""

import gzip
import json
import tempfile
from importlib.metadata import version
from pathlib import Path

from tests.api.parts import ENDLESS, QUICK, api_in_process

DIVERGING = {**QUICK, "model": {**QUICK["model"], "drift": {"x": "-x^3"}, "diffusion": {"x": 3}, "step": 0.5}}
LONGER = {**QUICK, "stop": {"relative_error": 0.01}}


def fill(api):
    """Returns what a later release must find."""
    api.http.headers.update(key := api.key("ann"))

    def submit(name, job, **headers):
        return api.submit({**job, "labels": {"made_as": name}}, headers)

    def bring_to_main_stage(address):
        api.work_until(address, lambda job: job["progress"]["stage"] == "estimating")
        api.worker.step()

    ended = [submit("succeeded", QUICK, **{"Idempotency-Key": "first"}), submit("failed", DIVERGING)]
    api.work()
    ended.append(submit("cancelled", ENDLESS))
    bring_to_main_stage(ended[-1])
    api.http.post(f"{ended[-1]}/cancel")
    running = submit("running", LONGER)
    bring_to_main_stage(running)
    queued = submit("queued", QUICK)
    for job in api.read("/v1/jobs")["items"]:
        assert job["status"] == job["job"]["labels"]["made_as"], job
    return {
        "headers": key,
        "ended": [{"job": api.read(job), "diagnostics": api.read(f"{job}/diagnostics")} for job in ended],
        "unfinished": [running, queued],
    }


def main():
    folder = Path(__file__).parent / version("rms")
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, api_in_process(scratch) as api:
        expected = fill(api)
        whole = Path(scratch) / "whole.db"
        with api.database.reading() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(whole),))
        (folder / "rms.db.gz").write_bytes(gzip.compress(whole.read_bytes(), mtime=0))
    (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))
    print(f"Wrote {folder}")


if __name__ == "__main__":
    main()
