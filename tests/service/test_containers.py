"""The Dockerfile and the compose file, as far as they can be tried without a Docker engine."""

import json
import os
import re
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

from ruamel.yaml import YAML

from tests.service.deployment import Deployment
from tests.service.servers import postgres_binaries, redis_binary
from tests.service.support import QUICK, ROOT, command, environment, eventually, free_port

COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def services_of(text):
    return YAML(typ="safe").load(text)["services"]


def test_the_compose_file_follows_the_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_no_secret_has_a_default_and_only_the_api_is_published():
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", COMPOSE)) == {":?"}
    assert [name for name, service in services_of(COMPOSE).items() if "ports" in service] == ["api"]


def test_the_image_runs_the_api_as_a_user_who_owns_the_folders_that_it_writes():
    [user] = re.findall(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)
    assert user != "0"
    assert f"useradd --uid {user} " in DOCKERFILE
    owned = re.search(r"install --directory --owner maintopt (.*)", DOCKERFILE)[1].split()
    for setting in ("NUMBA_CACHE_DIR", "MAINTOPT_DATA_DIR"):
        assert re.search(rf"{setting}=(\S+)", DOCKERFILE)[1] in owned
    start = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    assert start == services_of(COMPOSE)["api"]["command"]


def test_the_build_context_holds_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"],
        *project["project"]["license-files"],
        project["project"]["readme"],
        "pyproject.toml",
        "requirements.txt",
    }
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    assert {line.strip("!/") for line in lines if line.startswith("!")} == needed


def on_loopback(postgres, database, ports):
    """The compose file's services, with its variables filled in and its network made local."""
    secrets = {"POSTGRES_PASSWORD": postgres.password, "REDIS_PASSWORD": "only-for-this-test"}
    text = COMPOSE.replace("@postgres:5432/maintopt", f"@127.0.0.1:5432/{database}")
    text = text.replace("@redis:", "@127.0.0.1:").replace("0.0.0.0", "127.0.0.1")
    text = re.sub(rf"\b({'|'.join(ports)})\b", lambda port: str(ports[port[0]]), text)
    text = re.sub(r"\$\{(\w+):[?-][^}]*\}", lambda use: secrets.get(use[1], '""'), text)
    return services_of(text.replace("$$", "$"))


def test_the_compose_files_commands_and_health_checks_work_together(postgres, kernels, tmp_path):
    ports = {"5432": postgres.port, "6379": free_port(), "8000": free_port()}
    services = on_loopback(postgres, postgres.new_database().rpartition("/")[2], ports)
    services["redis"]["command"] += ["--bind", "127.0.0.1"]
    folders = [Path(sys.executable).parent, postgres_binaries(), Path(redis_binary()).parent]
    path = {"PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]])}

    def env_of(name):
        return environment(data_dir=tmp_path / name) | path | services[name]["environment"]

    def is_healthy(name):
        form, *check = services[name]["healthcheck"]["test"]
        check = ["sh", "-c", *check] if form == "CMD-SHELL" else check
        return subprocess.run(check, env=env_of(name), capture_output=True).returncode == 0

    with closing(Deployment(tmp_path, {})) as stack:

        def up(*names):
            assert not any(map(is_healthy, names))
            for name in names:
                stack.launch(*services[name]["command"], env=env_of(name))
            eventually(lambda: all(map(is_healthy, names)))

        assert is_healthy("postgres")
        up("redis")
        subprocess.run(services["migrate"]["command"], env=env_of("migrate"), check=True)
        key = command("keys", "create", "cmms", env=env_of("api"), fresh=True).stdout.strip()
        up("worker", "api")
        stack.client.base_url = f"http://127.0.0.1:{ports['8000']}"
        assert stack.client.get("/v1/jobs").status_code == 401
        stack.client.headers["X-API-Key"] = key
        assert stack.result(stack.post(QUICK))["policy"] == QUICK["policy"]
