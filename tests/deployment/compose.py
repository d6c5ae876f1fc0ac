"""Reads docker-compose.yml as Compose would, and runs its services as processes of this machine.

Only what a container network provides is replaced: host names and ports become free ports on loopback.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.processes import clean_environment

ROOT = Path(__file__).parents[2]
FILE = ROOT / "docker-compose.yml"
_VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")


def read_services(variables):
    def value(match):
        name, kind, default = match.groups()
        if kind == "?" and not variables.get(name):
            raise KeyError(name)
        return variables.get(name) or default

    text = _VARIABLE.sub(value, FILE.read_text())
    assert "$" not in text, "a kind of interpolation that this reader does not know"
    return yaml.safe_load(text)["services"]


class Host:
    """`ports` says which port of this machine stands for each of the containers'."""

    def __init__(self, variables, ports, programs, log):
        self.services = read_services(variables)
        self._variables = variables
        self._ports = ports
        self._programs = {"python": sys.executable, "rms": Path(sys.executable).with_name("rms"), **programs}
        self._log = log

    def start(self, name, *more):
        return subprocess.Popen(
            **self._call(name, [*self.services[name]["command"], *more]), stdout=self._log, stderr=self._log
        )

    def execute(self, name, command):
        """As `docker compose exec`."""
        return subprocess.run(**self._call(name, command), capture_output=True, text=True, timeout=120)

    def is_healthy(self, name):
        kind, *command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self.execute(name, command).returncode == 0

    def _call(self, name, command):
        service = self.services[name]
        variables = (self._variables if "env_file" in service else {}) | service["environment"]
        program, *arguments = command
        return {
            "args": [os.fspath(self._programs[program]), *map(self._local, arguments)],
            "env": clean_environment({key: self._local(text) for key, text in variables.items()}),
            "cwd": Path(self._log.name).parent,
        }

    def _local(self, text):
        text = re.sub(rf"@({'|'.join(self.services)}):", "@127.0.0.1:", text).replace("0.0.0.0", "127.0.0.1")
        return re.sub(r"\b\d{4}\b", lambda port: str(self._ports.get(int(port[0]), port[0])), text)
