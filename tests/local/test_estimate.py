import json
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import rms_engine
from tests.jobs import ENDLESS, FAILING, QUEUE, SDE, changed, is_near, numbers, queue_truth, sde_truth
from tests.processes import is_alive, wait_until


def pool_processes(parent=None):
    children = psutil.Process(parent).children()
    return {child for child in children if is_alive(child) and "rms_engine.local.child" in child.cmdline()}


def test_one_worker_and_two_give_the_same_right_numbers(pool, tmp_path):
    path = tmp_path / "job.json"
    path.write_text(json.dumps(SDE))
    alone, together = rms_engine.estimate(path, workers=np.int64(1)), pool.estimate(SDE)
    assert numbers(alone) == numbers(together)
    assert alone.diagnostics["levels"] == together.diagnostics["levels"]
    assert is_near(alone, sde_truth())


def test_jobs_side_by_side_give_their_own_numbers_and_a_failure_stays_alone(pool):
    jobs = [QUEUE, FAILING, QUEUE | {"seed": 2}]
    ended = []
    first, failure, last = pool.estimate_many(jobs, on_end=lambda index, _: ended.append(index))
    assert sorted(ended) == [0, 1, 2]
    assert numbers(first) == numbers(rms_engine.estimate(QUEUE, workers=1)) != numbers(last)
    assert is_near(last, queue_truth())
    with pytest.raises(rms_engine.EstimationError) as alone:
        rms_engine.estimate(FAILING, workers=1)
    assert (failure.code, failure.message) == (alone.value.code, alone.value.message)


def test_a_result_is_a_dict_with_attributes_that_reproduces_itself(pool):
    result = pool.estimate(changed(QUEUE, {"seed": None}))
    assert result.estimate == result["estimate"] == json.loads(json.dumps(result))["estimate"]
    assert f"{result.estimate:.3e}" in repr(result)
    assert pickle.loads(pickle.dumps(result)).diagnostics == result.diagnostics
    assert numbers(pool.estimate(result.job)) == numbers(result)
    result["warnings"] = [{"code": "c", "message": "<script>"}]
    assert "&lt;script&gt;" in result._repr_html_()


def test_running_out_of_time_gives_the_result_so_far(pool, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr("rms_engine.local.run.time", clock)

    def run_out_once_estimating(progress):
        if progress["estimate"] and progress["stage"] == "estimating":
            clock.monotonic = lambda: ENDLESS["stop"]["max_seconds"]

    result = pool.estimate(ENDLESS, on_progress=run_out_once_estimating)
    assert result.stopped_by == "max_seconds"
    assert result.estimate > 0


def interrupt_once_estimating(progress):
    if progress["estimate"] and progress["stage"] == "estimating":
        raise KeyboardInterrupt


def test_ctrl_c_gives_the_result_so_far():
    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = rms_engine.estimate(ENDLESS, workers=1, on_progress=interrupt_once_estimating)
    assert result.stopped_by == "cancelled"
    assert result.estimate > 0


@pytest.mark.parametrize("workers", [0, -1, 1.5])
def test_a_bad_count_of_workers_is_refused(workers):
    with pytest.raises(ValueError, match="workers"):
        rms_engine.estimate(SDE, workers=workers)


def test_a_script_needs_no_main_guard_and_its_workers_die_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import rms_engine, sys\n"
        "assert 'numba' not in sys.modules\n"
        f"rms_engine.estimate({ENDLESS!r}, 2, on_progress=lambda p: p['estimate'] and print(1, flush=True))\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"1\n"
            wait_until(lambda: len(pool_processes(process.pid)) == 2, what="the pool to start")
            workers = pool_processes(process.pid)
        finally:
            process.kill()
    wait_until(lambda: not any(map(is_alive, workers)), what="the workers to end")


def test_a_closed_pool_leaves_no_process(pool):
    pool.estimate(QUEUE)
    assert pool_processes()
    pool.close()
    assert not pool_processes()
