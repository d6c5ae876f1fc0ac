import os
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts/ensure-browser"


@pytest.mark.parametrize(("ci", "code", "consequence"), [("true", 1, "a failure"), ("", 0, "are skipped")])
def test_a_missing_browser_fails_ci_and_otherwise_skips(tmp_path, ci, code, consequence):
    settings = os.environ | {"CI": ci, "RMS_CHROMIUM": str(tmp_path / "missing")}
    ran = subprocess.run([SCRIPT, "--no-install"], env=settings, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (code, "")
    assert "RMS_CHROMIUM" in ran.stderr
    assert consequence in ran.stderr
