"""docker-compose.yml, without a Docker engine."""

import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress

import httpx
import psycopg
import pytest
import redis
from psycopg import sql

import rms_engine
from rms_cli.service.broker import broker_program
from rms_client import Client
from tests.api.parts import QUICK, assert_problem
from tests.cluster import answers
from tests.deployment.compose import FILE, ROOT, Host, read_services
from tests.jobs import numbers
from tests.postgres import running_postgres
from tests.processes import free_port, stop, wait_until
from tests.servers import START_SECONDS

SECRETS = {"RMS_DATABASE_PASSWORD": "first", "RMS_BROKER_PASSWORD": "second"}


def documented_steps():
    """The manual's commands: those that write .env, then `up`, then the one that makes the first key."""
    manual = (ROOT / "docs" / "operating.md").read_text()
    block = re.search(r"## With Docker Compose.*?```sh\n(.*?)```", manual, re.S)[1]
    *writing, up, first_key = block.splitlines()
    assert up.startswith("docker compose up ")
    assert first_key.startswith("docker compose exec ")
    return "\n".join(writing), shlex.split(first_key, comments=True)[3:]


def test_the_file_follows_the_compose_schema(tmp_path):
    def faults(file):
        command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", file]
        checked = subprocess.run(command, capture_output=True, text=True)
        return checked.stdout + checked.stderr if checked.returncode else ""

    assert faults(FILE) == ""
    (tmp_path / FILE.name).write_text(FILE.read_text().replace("healthcheck:", "health_check:"))
    assert "health_check" in faults(tmp_path / FILE.name)


@pytest.mark.parametrize("missing", SECRETS)
def test_no_secret_has_a_default(missing):
    with pytest.raises(KeyError, match=missing):
        read_services(SECRETS | {missing: ""})


def test_only_the_api_is_published_and_nothing_runs_as_root():
    services = read_services(SECRETS)
    published = {name: each["ports"] for name, each in services.items() if "ports" in each}
    assert published == {"api": ["8000:8000"]}
    assert "0.0.0.0" in services["api"]["command"]
    assert "container_name" not in services["worker"]  # it would forbid --scale
    assert services["postgres"]["volumes"] == ["database:/var/lib/postgresql/data"]
    image_user = re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.M)[-1]
    for name, service in services.items():
        assert (image_user if "build" in service else service["user"]) not in ("root", "0")
        assert name == "migrate" or {"healthcheck", "restart"} <= set(service)


def test_the_files_that_reach_the_image_make_a_whole_wheel(tmp_path):
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    for source in (ROOT / rule[1:] for rule in rules if rule.startswith("!")):
        if source.is_dir():
            shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
        elif source.exists():
            shutil.copy(source, tmp_path)
    assert (tmp_path / "constraints.txt").exists()

    def wheel_of(folder, name):
        command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / name]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        with zipfile.ZipFile(*(tmp_path / name).iterdir()) as wheel:
            return {name for name in wheel.namelist() if "__pycache__" not in name}

    assert wheel_of(tmp_path, "of the image") == wheel_of(ROOT, "of the checkout")


def set_up_as_the_image_does(postgres, service):
    """The image of PostgreSQL makes a user and a database from its environment, and asks for the password."""
    user, password, name = (service["environment"][f"POSTGRES_{key}"] for key in ("USER", "PASSWORD", "DB"))
    rules = postgres.folder / "data" / "pg_hba.conf"
    rules.write_text(f"host {name} all 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(postgres.create_database(), autocommit=True) as connection:
        connection.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(sql.Identifier(user), password))
        connection.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(name)))
        connection.execute("SELECT pg_reload_conf()")


def broker_answers(port, password):
    """Stands for the health check, since redis-cli is not among the tests' programs."""
    with suppress(redis.RedisError), redis.Redis("127.0.0.1", port, password=password, retry=None) as broker:
        return broker.ping()


def test_the_files_commands_and_the_manuals_steps_give_a_working_server(tmp_path):
    writing, (key_service, *first_key) = documented_steps()
    subprocess.run(["bash", "-euc", writing], cwd=tmp_path, check=True)
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    variables = dict(line.split("=", 1) for line in (tmp_path / ".env").read_text().splitlines())
    variables |= {"RMS_WORKERS": "1", "RMS_MAX_VARIABLES": "7"}
    services = read_services(variables)

    with ExitStack() as stack:
        postgres = stack.enter_context(running_postgres(services["postgres"]["command"][1:]))
        set_up_as_the_image_does(postgres, services["postgres"])
        ports = {5432: postgres.port, 6379: free_port(), 8000: free_port()}
        programs = {"pg_isready": postgres.binaries / "pg_isready", "redis-server": broker_program()}
        host = Host(variables, ports, programs, stack.enter_context((tmp_path / "log").open("wb")))
        assert host.is_healthy("postgres")
        stack.callback(stop, host.start("redis", "--bind", "127.0.0.1"))
        wait_until(lambda: broker_answers(ports[6379], services["redis"]["environment"]["REDISCLI_AUTH"]))
        assert not broker_answers(ports[6379], None)
        assert host.start("migrate").wait(120) == 0, (tmp_path / "log").read_text()

        assert not host.is_healthy("api")
        assert not host.is_healthy("worker")
        for name in ("api", "worker", "worker"):  # as with --scale worker=2
            stack.callback(stop, host.start(name))
        http = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{ports[8000]}", trust_env=False))
        wait_until(lambda: answers(f"{http.base_url}/readyz"), START_SECONDS)
        wait_until(lambda: http.get("/readyz").json()["workers"] == 2, START_SECONDS)
        assert host.is_healthy("api")
        assert host.is_healthy("worker")

        assert_problem(http.get("/v1/jobs", headers={"Host": "lab"}), 403, "loopback_only")
        [key] = host.execute(key_service, first_key).stdout.split()
        assert_problem(http.get("/v1/jobs"), 401, "key_required")
        http.headers.update({"Host": "lab", "Authorization": f"Bearer {key}"})
        too_large = {**QUICK, "model": {**QUICK["model"], "state": dict.fromkeys("xabcdefg", 0)}}
        assert_problem(http.post("/v1/jobs", json=too_large), 422, "invalid_job", "7")
        with Client(str(http.base_url), key) as client:
            served = client.estimate(QUICK, timeout=180)
        assert numbers(served) == numbers(rms_engine.estimate(QUICK, workers=1))

    log = (tmp_path / "log").read_text()
    assert not [secret for secret in (key, *(variables[name] for name in SECRETS)) if secret in log]
