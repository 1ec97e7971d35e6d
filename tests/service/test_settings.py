"""Reading the operator's settings."""

import ssl
from contextlib import closing

import pytest

from models.errors import ServiceError
from services.settings import Settings, load_settings
from services.storage import connect
from tests.service.support import ROOT
from workers.broker import Broker


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "tiger"),
        ("DATABASE_URL", "mysql://me:tiger@localhost/jobs"),
        ("DATABASE_URL", "postgresql://me:tiger/jobs"),
        ("DATABASE_URL", "postgresql://me:a@tiger@localhost/jobs"),
        ("DATABASE_URL", "postgresql://me:a@tiger/b@localhost/jobs"),
        ("BROKER_URL", "amqp://me:tiger@localhost"),
        ("BROKER_URL", "redis://:tiger/a@localhost"),
        ("BROKER_URL", "redis://me:12#tiger@localhost"),
        ("BROKER_URL", "redis://localhost/tiger"),
        ("BROKER_URL", "redis://localhost/0?passwort=tiger"),
        ("LEASE_SECONDS", "0"),
        ("TIME_LIMIT_SECONDS", "nan"),
        ("MAX_ATTEMPTS", "tiger"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not_repeated(monkeypatch, name, value):
    monkeypatch.setenv(f"MAINTOPT_{name}", value)
    with pytest.raises(ServiceError, match=f"^MAINTOPT_{name} ") as refusal:
        load_settings()
    assert "tiger" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_any_spelling_of_postgres_uses_psycopg_and_shows_no_password(monkeypatch, scheme):
    monkeypatch.setenv("MAINTOPT_DATABASE_URL", f"{scheme}://me:tig%40er@localhost/jobs?password=x")
    with connect(load_settings()) as db:
        assert (db.engine.driver, db.engine.url.password) == ("psycopg", "tig@er")
        assert str(db) == "postgresql://localhost/jobs"


def test_a_broker_behind_tls_has_its_certificate_checked():
    with closing(Broker("rediss://localhost:6380/0")) as broker:
        assert broker.app.connection_for_write().ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED}


def test_an_empty_setting_is_an_unset_one(monkeypatch):
    for name in Settings.model_fields:
        monkeypatch.setenv(f"MAINTOPT_{name.upper()}", "")
    assert load_settings().model_dump() == Settings.model_construct().model_dump()


def test_the_manual_names_every_setting():
    manual = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    assert [n for n in Settings.model_fields if f"`MAINTOPT_{n.upper()}`" not in manual] == []
