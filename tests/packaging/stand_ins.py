"""A folder in which a script finds only stand-ins for the commands that would change the machine."""

import shutil
import subprocess
from pathlib import Path

SCRIPTS = Path(__file__).parents[2] / "scripts"


class BareMachine:
    """A stand-in finds the folder in $HERE, notes its calls in `calls`, and may install a copy of `program`."""

    def __init__(self, folder, script):
        self._folder = folder
        for name in ("bin", "scripts"):
            (folder / name).mkdir()
        for name in ("bash", "cp", "dirname"):
            (folder / "bin" / name).symlink_to(shutil.which(name))
        self.add_commands({"id": 'echo "$USER_ID"'})
        _write_program(folder / "program", "exit 0")
        (folder / "calls").touch()
        self._script = shutil.copy(SCRIPTS / script, folder / "scripts")

    def add_commands(self, texts):
        for name, text in texts.items():
            _write_program(self._folder / "bin" / name, text)

    def run(self, *arguments, **settings):
        """The script's ending, and all calls so far. It runs as root unless USER_ID says otherwise."""
        environment = {"PATH": self._folder / "bin", "HERE": self._folder, "USER_ID": "0", **settings}
        ran = subprocess.run(
            [self._script, *arguments], env=environment, capture_output=True, text=True, timeout=60
        )
        return ran, (self._folder / "calls").read_text().splitlines()


def _write_program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
