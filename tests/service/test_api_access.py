"""API keys, their roles, and the service before it has one."""

import asyncio
from uuid import uuid4

import httpx
import pytest
from sqlalchemy import text

from api.app import create_app
from api.context import Context
from models.roles import Role
from services import keys
from services.errors import ConflictError
from tests.service.support import QUICK, problem


@pytest.fixture
def backend():
    return "sqlite"


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_without_a_key_local_callers_are_served(client):
    for headers in [
        {},
        {"Host": "localhost:8000"},
        {"Host": "LOCALHOST"},
        {"Host": "[::1]:8000", "Origin": "http://[::1]:8000"},
        {"Origin": "https://127.0.0.1"},
    ]:
        assert client.post("/v1/jobs", json=QUICK, headers=headers).status_code == 202, headers


def test_without_a_key_other_hosts_origins_and_proxies_are_refused_on_every_path(client):
    for headers in [
        {"Host": "plant.example"},
        {"Host": "localhost.plant.example"},
        {"Host": "127.0.0.1.plant.example:8000"},
        {"Origin": "https://plant.example"},
        {"Origin": "http://localhost@plant.example"},
        {"Origin": "null"},
        {"X-Forwarded-For": "127.0.0.1"},
        {"Forwarded": "for=127.0.0.1"},
    ]:
        for path in ("/v1/jobs", "/openapi.json", "/healthz"):
            body = problem(client.get(path, headers=headers), 403, "local_only")
            assert "maintopt keys create" in body["detail"]


@pytest.mark.parametrize(
    ("peer", "status"), [("192.0.2.7", 403), ("::ffff:192.0.2.7", 403), ("::ffff:127.0.0.1", 200)]
)
def test_without_a_key_the_peer_must_be_local_whatever_it_says(db, settings, peer, status):
    app = create_app(Context(db, settings, lambda: None, keyless=True))

    async def ask():
        # The transport calls the app in this process: nothing is sent anywhere.
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(app, client=(peer, 1))
        ) as client:
            return await client.get("http://localhost/v1/jobs")

    assert asyncio.run(ask()).status_code == status


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_the_first_key_closes_a_running_service_and_revoking_it_opens_nothing(client, db):
    secret = keys.create(db, "cmms", Role.READ)
    refusal = client.get("/v1/jobs")
    problem(refusal, 401, "unauthorized")
    assert refusal.headers["WWW-Authenticate"] == "Bearer"
    for headers in (bearer(secret), {"X-API-Key": secret, "Host": "plant.example"}):
        assert client.get("/v1/jobs", headers=headers).status_code == 200
    for wrong in (bearer(secret[:-1]), {"X-API-Key": b"\xe9"}, {"Authorization": "Basic YTpi"}):
        problem(client.get("/v1/jobs", headers=wrong), 401, "unauthorized")

    keys.revoke(db, "cmms")
    for headers in (bearer(secret), {}):
        problem(client.get("/v1/jobs", headers=headers), 401, "unauthorized")


def test_a_service_that_started_with_keys_stays_closed_on_a_database_without_any(serve):
    problem(serve(keyless=False).get("/v1/jobs"), 401, "unauthorized")


def test_every_route_needs_its_role_apart_from_the_public_ones(client, db):
    secrets = {role: keys.create(db, role.value, role) for role in Role}
    public = ["/healthz", "/readyz", "/docs", "/openapi.json"]
    public += ["/", "/console/main.js", "/console/examples.json", "/console/access.json"]
    assert [client.get(path).status_code for path in public] == [200] * len(public)
    paths = client.get("/openapi.json").json()["paths"]
    guarded = [(method, path) for path in paths if path not in public for method in paths[path]]
    assert guarded
    for method, path in guarded:
        url = path.format(id=uuid4(), name="erp", number=1)
        problem(client.request(method, url), 401, "unauthorized")
        refused = {
            role
            for role, secret in secrets.items()
            if client.request(method, url, headers=bearer(secret)).status_code in (401, 403)
        }
        expected = set() if method == "get" else {Role.READ}
        if path.startswith(("/v1/webhooks", "/v1/connectors")):
            expected = {Role.READ, Role.WRITE}
        assert refused == expected, (method, path)


def test_idempotency_keys_belong_to_the_name_of_the_api_key(client, db):
    def post(secret):
        headers = bearer(secret) | {"Idempotency-Key": "1"}
        return client.post("/v1/jobs", json=QUICK, headers=headers).json()["id"]

    north = post(keys.create(db, "north", Role.WRITE))
    assert post(keys.create(db, "south", Role.WRITE)) != north
    keys.revoke(db, "north")
    assert post(keys.create(db, "north", Role.WRITE)) == north


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_a_key_is_stored_hashed_under_a_name_of_its_own(db):
    secret = keys.create(db, "cmms", Role.WRITE)
    with pytest.raises(ConflictError, match="cmms"):
        keys.create(db, "cmms", Role.READ)
    with db.reading() as session:
        [row] = session.execute(text("SELECT * FROM api_keys"))
    assert secret.removeprefix("maintopt_") not in str(tuple(row))
