"""The `maintopt` command, as a user runs it."""

import json
import os
import pty
import socket
import subprocess
from contextlib import suppress

import psutil
import pytest

import maintopt
from maintopt.registry import parse_result
from tests.service.support import MAINTOPT, QUICK, command, environment, free_port

PASSWORD = "tiger"


@pytest.fixture
def env(tmp_path):
    return environment(data_dir=tmp_path / "data")


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.json"
    path.write_text(json.dumps(QUICK | {"name": "Förderband"}, ensure_ascii=False), "utf-16")
    return path


def refusal(*arguments, env, code=1):
    done = command(*arguments, env=env)
    assert (done.returncode, done.stdout) == (code, ""), done.stderr
    assert PASSWORD not in done.stderr
    return done.stderr


def test_help_imports_neither_numba_nor_the_services_packages(env):
    done = command("--help", env=env | {"PYTHONPROFILEIMPORTTIME": "1"}, fresh=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "sqlalchemy", "fastapi", "celery"}
    assert {"run", "demo", "serve", "worker", "migrate", "keys"} <= set(done.stdout.split())


def test_run_prints_the_summary_of_a_file_saved_by_windows(study, env, kernels):
    done = command("run", study, env=env)
    expected = maintopt.run(QUICK | {"name": "Förderband"}).summary()
    assert (done.returncode, done.stdout, done.stderr) == (0, expected + "\n", "")


def test_run_reads_stdin_and_prints_json(env, kernels):
    done = command("run", "-", "--json", env=env, input=json.dumps(QUICK))
    result = parse_result(json.loads(done.stdout))
    assert result.summary() == maintopt.run(QUICK).summary()


def test_a_terminal_gets_a_progress_bar_that_stays_out_of_stdout(study, env, kernels):
    ours, theirs = pty.openpty()
    arguments = [MAINTOPT, "run", study, "--json"]
    shown = b""
    with (study.parent / "out.json").open("w+b") as out:
        with subprocess.Popen(arguments, env=env | {"TERM": "xterm"}, stdout=out, stderr=theirs):
            os.close(theirs)
            with suppress(OSError):  # How Linux says that the other end is closed.
                while chunk := os.read(ours, 4096):
                    shown += chunk
        os.close(ours)
        out.seek(0)
        assert json.load(out)["name"] == "Förderband"
    assert b"100%" in shown


def test_bad_input_exits_with_2_and_says_where(study, env):
    study.write_text('{\n  "kind": "condition_based",\n}')
    assert f"{study}: not valid JSON: line 3, column 1" in refusal("run", study, env=env, code=2)
    study.write_text(json.dumps(bad := QUICK | {"sead": 1}))
    with pytest.raises(maintopt.StudyError) as expected:
        maintopt.run(bad)
    assert refusal("run", study, env=env, code=2) == f"{expected.value}\n"
    assert "none.json: cannot be read" in refusal("run", "none.json", env=env, code=2)


def test_the_demo_ignores_the_users_settings_and_leaves_nothing_behind(tmp_path, kernels):
    nowhere = f"127.0.0.1:{free_port()}"
    env = environment(database_url="nonsense", broker_url=f"redis://{nowhere}", max_body_bytes=1)
    env |= {"HTTP_PROXY": f"http://{nowhere}", "NO_PROXY": "", "TMPDIR": str(tmp_path)}
    (tmp_path / "services").mkdir()
    (tmp_path / "services" / "__init__.py").write_text("raise SystemExit('the wrong package')")
    before = set(psutil.pids())
    done = command("demo", env=env, cwd=tmp_path, fresh=True)
    assert done.returncode == 0, done.stderr
    assert "first run compiles" in done.stderr
    assert "Renew bearing when" in done.stdout
    assert "Availability: " in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["services"]
    for process in psutil.process_iter(["cwd"]):
        assert process.pid in before or process.info["cwd"] != str(tmp_path)


def test_keys_are_made_listed_and_revoked(env):
    secret = command("keys", "create", "plant north", "--role", "read", env=env).stdout.strip()
    assert secret.startswith("maintopt_")
    assert command("keys", "revoke", "plant north", env=env).returncode == 0
    listing = command("keys", "list", env=env).stdout
    assert listing.splitlines()[1].startswith("plant north  read ")
    assert listing.count(":") == 2  # The times at which it was made and revoked.
    assert secret not in listing
    assert "no key in use" in refusal("keys", "revoke", "plant north", env=env, code=2)


def test_without_a_key_serve_refuses_to_listen_beyond_loopback(env):
    message = refusal("serve", "--host", "0.0.0.0", "--port", "0", env=env)
    assert "maintopt keys create" in message


def test_a_port_in_use_is_named(env):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = refusal("serve", "--port", port, env=env)
    assert f"port {port}" in message
    assert "--port" in message


def test_a_data_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "maintopt.db").write_text("These are not the bytes of a database. " * 9)
    assert "not a database" in refusal("migrate", env=environment(data_dir=tmp_path))
    below_a_file = environment(data_dir=tmp_path / "maintopt.db" / "data")
    assert "MAINTOPT_DATA_DIR" in refusal("migrate", env=below_a_file)


def test_postgres_is_refused_until_it_is_reached_and_migrated(postgres):
    url = postgres.new_database()
    wrong = environment(database_url=url.replace(postgres.password, PASSWORD))
    assert "password authentication failed" in refusal("migrate", env=wrong)
    absent = environment(database_url=f"postgres://me:{PASSWORD}@127.0.0.1:{free_port()}/jobs")
    assert "cannot use the database" in refusal("migrate", env=absent)
    assert "run `maintopt migrate`" in refusal("serve", env=environment(database_url=url))


def test_a_worker_needs_a_broker_that_answers(env, redis):
    assert "set MAINTOPT_BROKER_URL" in refusal("worker", env=env)
    env["MAINTOPT_BROKER_URL"] = redis.url.replace(redis.password, PASSWORD)
    assert "cannot use the broker" in refusal("worker", env=env)
