import json
import os
import sys
from dataclasses import dataclass
from unittest.mock import patch

import pytest

from rms_cli.main import main


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def rms(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in a folder of its own. A dict stands for a file with that job."""
    monkeypatch.chdir(tmp_path)
    for name in ("RMS_DATABASE_URL", "RMS_BROKER_URL", "RMS_API_KEY"):
        monkeypatch.delenv(name, raising=False)

    def as_argument(argument):
        if not isinstance(argument, dict):
            return str(argument)
        (tmp_path / "job.json").write_text(json.dumps(argument))
        return "job.json"

    def run(*arguments, **settings):
        monkeypatch.setattr(sys, "argv", ["rms", *map(as_argument, arguments)])
        with patch.dict(os.environ, settings), pytest.raises(SystemExit) as ending:
            main()
        return Ran(ending.value.code, *capsys.readouterr())

    return run
