import logging
import os
import sys

import pytest

from tiltproof.app.cli import main
from tiltproof.app.settings import Settings


@pytest.fixture
def complaint(monkeypatch, capsys, caplog):
    """What `serve` exits with. Its database is unusable, so that it never comes to listen."""
    for name in [name for name in os.environ if name.startswith("TILTPROOF_")]:
        monkeypatch.delenv(name)

    def serve(*arguments, **settings):
        for name, value in ({"database_url": "unusable"} | settings).items():
            monkeypatch.setenv(f"TILTPROOF_{name.upper()}", value)
        monkeypatch.setattr(sys, "argv", ["tiltproof", "serve", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return "".join([stopped.value.code, *capsys.readouterr(), caplog.text])

    yield serve
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_it_refuses_to_listen_beyond_loopback_without_a_key(complaint, host):
    assert "TILTPROOF_ALLOW_ANONYMOUS" in complaint("--host", host)


@pytest.mark.parametrize(
    ("host", "settings"),
    [
        ("localhost", {}),
        ("::1", {}),
        ("0.0.0.0", {"api_keys": "key:read"}),
        ("0.0.0.0", {"allow_anonymous": "true"}),
    ],
)
def test_loopback_a_key_or_consent_gets_past_that_refusal(complaint, host, settings):
    assert "TILTPROOF_DATABASE_URL" in complaint("--host", host, **settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("api_keys", "hunter2"),
        ("api_keys", "hunter2:admin"),
        ("api_keys", "write:hunter2"),
        ("api_keys", "hunter2:read,hunter2:write"),
        ("api_keys", "hunter2é:read"),
        ("api_keys", "hunter2:read\nother:write"),
        ("api_keys", " "),
        ("database_url", "mysql://user:hunter2@localhost/db"),
        ("database_url", "postgresql://user:hunter2@localhost:port/db"),
        ("database_url", "user:hunter2@localhost"),
        ("redis_url", "user:hunter2@localhost"),
        ("redis_url", "redis://user:hunter2"),
        ("queue", "redis"),
        ("max_rows", "0"),
        ("max_expression_depth", "100000"),
        ("wait_seconds", "nan"),
        ("job_lease_seconds", "inf"),
        ("cors_origins", "page.example"),
        ("cors_origins", "https://page.example/"),
    ],
)
def test_a_bad_setting_is_named_and_its_secret_is_not_echoed(complaint, name, value):
    said = complaint(**{name: value})
    assert f"TILTPROOF_{name.upper()}" in said
    assert "hunter2" not in said


def test_printed_settings_hold_no_secret():
    url = "://user:hunter2@localhost"
    settings = Settings(api_keys="hunter2:read", database_url=url, redis_url=url)
    assert "hunter2" not in f"{settings} {settings!r}"
