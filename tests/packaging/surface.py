"""All that programs outside the project may rely on, one promise to a line.

`python -m tests.packaging.surface` adds what is new to surface.txt. Once released, a line there never changes.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer.main

import rms_client
import rms_engine
from rms_api.app import create_app
from rms_api.job_schema import COMPONENTS
from rms_cli.main import app
from rms_results.shown import Shown
from rms_worker.settings import Settings

PINNED = Path(__file__).with_name("surface.txt")
ROOT = Path(__file__).parents[2]
CONSTRUCTED_BY_USERS = (rms_client.Client, rms_engine.Pool)
PROTOCOLS = ("__enter__", "__getitem__")


def surface():
    return {
        *python_names(),
        *commands(typer.main.get_command(app), "rms"),
        *routes(),
        *job_keys(),
        *settings(),
    }


def is_kept(promise, found):
    """A function may gain keyword arguments that have defaults."""
    gained = re.compile(re.escape(promise[:-1]) + r"(, \w+=[^,]+)+\)")
    return promise in found or ("*, " in promise and any(map(gained.fullmatch, found)))


def python_names():
    for package in (rms_client, rms_engine):
        for name in package.__all__:
            value, path = getattr(package, name), f"python {package.__name__}.{name}"
            if inspect.isfunction(value) or value in CONSTRUCTED_BY_USERS:
                yield path + _signature(value)
            if inspect.isclass(value):
                shown = [each for each in value.__bases__ if each is Shown]  # internal, unlike what it gives
                bases = {*value.__bases__, *(base for each in shown for base in each.__bases__)} - {
                    object,
                    Shown,
                }
                yield from (f"{path} derives from {base.__name__}" for base in bases)
                yield from (f"{path}.{member}" for each in (value, *shown) for member in _members(each))


def commands(command, path):
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        names = [*parameter.opts, *parameter.secondary_opts] if is_option else [parameter.name.upper()]
        yield from (f"command {path} {name}{' (required)' * parameter.required}" for name in names)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def routes():
    """Nothing is connected to until the app starts."""
    unused = Settings(database_url="sqlite:///unused.db", broker_url="redis+socket://unused")
    for path, operations in create_app(unused).openapi()["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", ()):
                if parameter["in"] != "path":
                    yield f"{route} {parameter['in']} {parameter['name']}"


def job_keys(schema=COMPONENTS["JobDocument"], path=""):
    if "$ref" in schema:
        schema = COMPONENTS[schema["$ref"].rpartition("/")[2]]
    yield from (f"job {path} = {word}" for word in schema.get("enum", ()))
    for inner in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from job_keys(inner, path)
    for key, inner in schema.get("properties", {}).items():
        inner_path = f"{path}.{key}".lstrip(".")
        yield f"job {inner_path}"
        yield from job_keys(inner, inner_path)


def settings():
    """The service's own, and every other that the code or the Compose file names."""
    yield from (f"setting RMS_{name.upper()}" for name in Settings.model_fields)
    sources = [
        file for folder in ("rms_*", "api", "client", "worker") for file in ROOT.glob(f"{folder}/**/*.py")
    ]
    for file in (ROOT / "docker-compose.yml", *sources):
        yield from (f"setting {name}" for name in re.findall(r"\bRMS_[A-Z_]+", file.read_text()))


def _members(cls):
    for name, member in vars(cls).items():
        if name in PROTOCOLS or not name.startswith("_"):
            yield name + (_signature(member) if inspect.isfunction(member) else "")
    if dataclasses.is_dataclass(cls):
        yield from (field.name for field in dataclasses.fields(cls))
    yield from re.findall(r"self\.([a-z]\w*)(?:: [^=\n]+)? = ", inspect.getsource(cls))


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain))


if __name__ == "__main__":
    lines = {*PINNED.read_text().splitlines(), *surface()}
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))
