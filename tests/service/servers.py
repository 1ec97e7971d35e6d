"""Throwaway Postgres and Redis servers on loopback, from the installed binaries."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest
import redis
from psycopg import sql

from tests.service.support import eventually, free_port


def postgres_binaries():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    for initdb in [*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]:
        return initdb.parent
    pytest.skip("Postgres is not installed (no initdb)")


def redis_binary():
    return shutil.which("redis-server") or pytest.skip("Redis is not installed (no redis-server)")


class Postgres:
    user = "maintopt"

    def __init__(self):
        self.port = free_port()
        self.password = secrets.token_hex(8)

    def url(self, name):
        return f"postgresql://{self.user}:{self.password}@127.0.0.1:{self.port}/{name}"

    def execute(self, statement, name="", other=""):
        names = {"name": sql.Identifier(name), "other": sql.Identifier(other), "text": name}
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(sql.SQL(statement).format(**names))

    def answers(self):
        with suppress(psycopg.OperationalError):
            self.execute("SELECT 1")
            return True
        return False

    def start(self):
        self.process = subprocess.Popen(self.command, **self.options)
        eventually(self.answers)

    def kill(self):
        """kill -9 it with its children. It recovers from its log at the next start."""
        children = psutil.Process(self.process.pid).children()
        self.process.kill()
        self.process.wait()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        psutil.wait_procs(children, timeout=2)

    def new_database(self, like="template1"):
        name = f"test_{secrets.token_hex(6)}"
        self.execute("CREATE DATABASE {name} TEMPLATE {other}", name, like)
        return self.url(name)

    @contextmanager
    def outage(self, url):
        """That database drops its connections, and refuses new ones."""
        name = url.rpartition("/")[2]
        self.execute("ALTER DATABASE {name} ALLOW_CONNECTIONS false", name)
        self.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = {text}",
            name,
        )
        try:
            yield
        finally:
            self.execute("ALTER DATABASE {name} ALLOW_CONNECTIONS true", name)


@contextmanager
def running_postgres():
    binaries, server = postgres_binaries(), Postgres()
    with tempfile.TemporaryDirectory(prefix="maintopt-postgres-") as folder:
        Path(folder, "password").write_text(server.password)
        options = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            for path in (folder, Path(folder, "password")):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
            options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        init = "--auth=scram-sha-256 --pwfile=password --encoding=UTF8 --no-locale --no-sync data"
        subprocess.run(
            [binaries / "initdb", "-U", server.user, *init.split()], check=True, **options
        )
        settings = {
            "port": server.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            "fsync": "off",
            "log_min_messages": "panic",
            "timezone": "Asia/Kolkata",  # So that a time taken for UTC shows.
        }
        flags = [f"--{name}={value}" for name, value in settings.items()]
        server.command, server.options = [binaries / "postgres", "-D", "data", *flags], options
        try:
            server.start()
            yield server
        finally:
            server.process.send_signal(signal.SIGINT)
            server.process.wait()


class Redis:
    """It keeps nothing on disk, so `kill` and `start` lose every message."""

    def __init__(self, folder):
        self.port = free_port()
        self.password = secrets.token_hex(8)
        self.url = f"redis://:{self.password}@127.0.0.1:{self.port}/0"
        self._folder = folder
        self.start()

    def start(self):
        flags = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = subprocess.Popen(
            [redis_binary(), *flags, "--requirepass", self.password],
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
        )
        eventually(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with suppress(redis.ConnectionError), redis.Redis.from_url(self.url, retry=None) as client:
            return client.ping()
        return False
