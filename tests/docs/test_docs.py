"""Runs the examples of the manual, page by page, against the real engine and a real server."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rms_engine
from rms_engine.spec import read_document

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
# The other pages' commands install, serve or measure. Their jobs and Python are still run.
PAGES_WITH_COMMANDS_TO_RUN = ("tutorial.md", "cli.md")
BLOCK = re.compile(r"(?:as `(?P<file>[\w.]+)`:\s+)?^```(?P<language>\w*)\n(?P<text>.*?)^```", re.S | re.M)


def blocks(page, *languages):
    return [block for block in BLOCK.finditer(page.read_text()) if block["language"] in languages]


def jobs_in(page):
    texts = [(block["text"], block["language"]) for block in blocks(page, "json", "yaml")]
    return [
        read_document(text.encode(), language)
        for text, language in texts
        if re.match(r'(\{\s*"(name|model)"|model:)', text) and "…" not in text
    ]


def pages_with(find):
    return pytest.mark.parametrize("page", [page for page in PAGES if find(page)], ids=lambda page: page.name)


@pytest.fixture
def reader(page, server, tmp_path, monkeypatch):
    """A reader's folder, with the files that the page says to save, and a server at hand."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("secrets.randbelow", lambda _: 1)  # the seed of a job that gives none
    monkeypatch.setenv("RMS_SERVER", server.url)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for block in blocks(page, "json", "yaml"):
        if block["file"]:
            Path(block["file"]).write_text(block["text"])
    return lambda text: re.sub(r"http://(127\.0\.0\.1|localhost|lab):8000", server.url, text)


@pages_with(jobs_in)
def test_a_pages_jobs_reach_their_event(page):
    for job in jobs_in(page):
        assert rms_engine.estimate({"seed": 1} | job, workers=1).estimate > 0


@pages_with(lambda page: blocks(page, "python"))
def test_a_pages_python_runs(page, reader):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(reader(block["text"]), page.name, "exec"), names)
    assert len(names) > 1


@pages_with(lambda page: page.name in PAGES_WITH_COMMANDS_TO_RUN)
def test_a_pages_commands_run(page, reader):
    script = "".join(block["text"] for block in blocks(page, "sh"))
    ran = subprocess.run(["bash", "-euc", reader(script)], capture_output=True, text=True, timeout=600)
    assert ran.returncode == 0, ran.stderr
    assert "95% interval" in ran.stdout


@pages_with(lambda page: True)
def test_a_pages_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)]+))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
