"""What a notebook does with a result, from either package."""

import json
import os
import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest
import yaml
from matplotlib import pyplot
from nbclient import NotebookClient

import rms_engine
from rms_client import Client
from tests.jobs import QUEUE, SDE, changed, is_near, numbers, queue_truth

NOTEBOOK = Path(__file__).parents[2] / "docs/notebook.ipynb"
GRID = {"capacity": [4, 8], "lambda": [1, 0.5]}


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


def test_both_packages_give_the_same_diagnostics_frames_and_plots(client, tmp_path):
    here, there = rms_engine.estimate(SDE, workers=1), client.estimate(SDE)
    assert here.diagnostics == there.diagnostics
    assert here.frame("tail").equals(there.frame("tail"))
    assert list(there.frame("tail")["estimate"]) == [point["estimate"] for point in here.diagnostics["tail"]]
    assert there.frame().loc[0, "estimate"] == here.estimate
    assert list(there.plot("tail").lines[0].get_ydata()) == list(here.frame("tail")["estimate"])
    for name in ("convergence", "paths", "levels", "replicas"):
        assert there.plot(name).has_data(), name
    assert repr(there.estimate) in there.report(tmp_path / "report.html").read_text()
    with pytest.raises(ValueError, match=r"has no plot 'tale'\. It has: tail"):
        here.plot("tale")


def test_the_job_in_a_result_gives_that_result_again(client):
    first = json.loads(json.dumps(client.estimate(changed(QUEUE, {"seed": None}))))
    assert numbers(rms_engine.estimate(first["job"], workers=1)) == numbers(first)


def test_a_missing_library_is_named_with_how_to_install_it(monkeypatch):
    result = rms_engine.estimate(QUEUE, workers=1)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.frame()
    assert result.tables()["result"][0]["estimate"] == result.estimate


def test_a_grid_is_swept_alike_here_and_on_a_server(client):
    sizes = []
    there = client.sweep(QUEUE, GRID, on_update=lambda sweep: sizes.append(len(sweep.rows)))
    assert sizes == [1, 2, 3, 4]
    assert there.rows == rms_engine.sweep(QUEUE, GRID, workers=1).rows
    for row in there.frame().to_dict("records"):
        odds = 2 / row["lambda"]
        assert is_near(row, (odds - 1) / (odds ** row["capacity"] - 1))
    assert len(there.plot().get_legend().get_texts()) == 2
    names = [job["job"]["name"] for job in client.jobs(labels={"sweep.capacity": "8.0"})]
    assert "capacity = 8, lambda = 0.5: sweep" in names


def test_a_sweep_of_an_unknown_name_starts_nothing(client):
    with pytest.raises(ValueError, match="Did you mean 'capacity'"):
        client.sweep(QUEUE | {"labels": {"never": "run"}}, {"capacty": [1]})
    assert list(client.jobs(labels={"never": "run"})) == []


def test_the_client_reads_yaml_and_previews(client, tmp_path):
    (tmp_path / "queue.yaml").write_text(yaml.safe_dump(QUEUE))
    assert is_near(client.estimate(tmp_path / "queue.yaml"), queue_truth())
    found = client.preview(tmp_path / "queue.yaml")
    assert set(found.frame()["variable"]) == {"n"}
    assert found.plot().has_data()


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) >= 3
    assert any("trusted" in data.get("text/html", "") for data in shown)
    assert (tmp_path / "dam.html").exists()


def test_ctrl_c_gives_the_sweep_so_far():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="sweep was interrupted"):
        found = rms_engine.sweep(QUEUE, GRID, workers=1, on_update=interrupt)
    assert len(found.rows) == 1
