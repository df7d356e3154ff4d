import re

import pytest
from fastapi.testclient import TestClient

from tests.api import refusal
from tiltproof.app.server import create_app
from tiltproof.app.settings import ROLES, Settings

KEYS = [f"{role}-secret:{role}" for role in ROLES]
PAGE = "https://page.example"


def bearer(role):
    return {"Authorization": f"Bearer {role}-secret"}


BY_ROW = ("/predict-set", "/p-value", "/decide", "/probability", "/quantiles", "/fan")


def guarded_routes(http):
    """Each operation of the document, with the least role that should be let in."""
    for path, methods in http.app.openapi()["paths"].items():
        for method, operation in methods.items():
            if path.startswith("/health/"):
                continue
            role = "read" if method == "get" or path == "/coverage-estimate" else "write"
            role = "write" if path.endswith(("/export", "/records")) else role  # they hold rows
            role = "predict" if path.startswith(BY_ROW) else role
            yield method, re.sub(r"{\w+}", "x", path), role, operation


@pytest.fixture
def settings(request, database_url):
    return Settings(database_url=database_url, threads=1, **getattr(request, "param", {}))


@pytest.fixture
def http(settings):
    with TestClient(create_app(settings), base_url="http://localhost") as client:
        assert client.app_state["engine"].ready.wait(300)
        yield client


def with_settings(**values):
    return pytest.mark.parametrize("settings", [values], indirect=True, ids=[""])


@with_settings(api_keys=KEYS)
def test_every_route_needs_a_key_of_its_role(http):
    routes = list(guarded_routes(http))
    assert {role for _, _, role, _ in routes} == set(ROLES)
    for method, path, needed, operation in routes:
        assert {"key": []} in operation["security"]
        assert {"401", "403"} <= operation["responses"].keys()
        response = http.request(method, path)
        refusal(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"
        for role in ROLES:
            response = http.request(method, path, headers=bearer(role))
            if ROLES.index(role) < ROLES.index(needed):
                assert needed in refusal(response, 403)["detail"]
            else:
                assert response.status_code in (200, 400, 404, 415, 422), (method, path)


@with_settings(api_keys=KEYS)
def test_only_a_whole_key_as_a_bearer_token_is_taken(http):
    wrong = [b"", b"Bearer", b"Bearer read-secre", b"Bearer read-secret:read", b"Bearer \xff"]
    for header in [*wrong, b"Bearer READ-SECRET", b"Basic read-secret", b"read-secret"]:
        response = http.get("/calibrations", headers={b"authorization": header})
        assert "secre" not in refusal(response, 401)["detail"]
    assert http.get("/calibrations", headers={"Authorization": "bearer read-secret"}).is_success


@with_settings(api_keys=KEYS)
def test_health_and_the_docs_are_public_and_nothing_near_them_is(http):
    assets = re.findall(r'"(/static-offline-docs/[^"]+)"', http.get("/docs").text)
    assert assets
    for path in ["/health/live", "/health/ready", "/", "/docs", "/openapi.json", *assets]:
        assert http.get(path).status_code == 200, path
    for path in ["/health", "/health/live/x", "/docsx", "/calibrations/", "/%63alibrations"]:
        refusal(http.get(path), 401)
    refusal(http.post("/health/live"), 401)
    assert http.get("/static-offline-docs/%2e%2e/calibrations").status_code == 404


@with_settings(api_keys=KEYS)
def test_with_keys_any_host_name_will_do(http):
    assert http.get("/calibrations", headers=bearer("read") | {"Host": "api.example"}).is_success


def test_without_keys_every_route_refuses_a_foreign_host_or_origin(http):
    for method, path, _, _ in guarded_routes(http):
        for header, cure in [({"Host": "page.example"}, "HOSTS"), ({"Origin": PAGE}, "ORIGINS")]:
            assert cure in refusal(http.request(method, path, headers=header), 403)["detail"]
    for host in ["localhost.page.example", "127.0.0.1.page.example", "192.0.2.1", "[", ""]:
        refusal(http.get("/calibrations", headers={"Host": host}), 403)
    for origin in ["null", "http://localhost:81", "http://localhost.page.example"]:
        refusal(http.get("/calibrations", headers={"Origin": origin}), 403)
    for host in ["localhost:8000", "LOCALHOST", "127.0.0.1:8000", "[::1]:8000"]:
        own = {"Host": host, "Origin": f"http://{host}"}
        assert http.get("/calibrations", headers=own).is_success
    assert http.get("/health/live", headers={"Host": "probe.example"}).is_success


@with_settings(allow_anonymous=True, allowed_hosts="api.example")
def test_an_anonymous_server_takes_addresses_and_listed_names(http):
    for host, status in [("192.0.2.1:80", 200), ("API.example:80", 200), ("page.example", 403)]:
        assert http.get("/calibrations", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "settings", [{"cors_origins": PAGE}, {"cors_origins": PAGE, "api_keys": KEYS}], indirect=True
)
def test_cors_lets_in_only_the_listed_origins(http):
    allowed = "access-control-allow-origin"
    asked = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,idempotency-key",
    }
    preflight = http.options("/calibrate", headers=asked | {"Origin": PAGE})
    assert (preflight.status_code, preflight.headers[allowed]) == (200, PAGE)
    response = http.get("/calibrations", headers=bearer("read") | {"Origin": PAGE})
    assert (response.status_code, response.headers[allowed]) == (200, PAGE)
    assert http.post("/calibrate", headers={"Origin": PAGE}).headers[allowed] == PAGE
    other = {"Origin": "https://other.example"}
    assert allowed not in http.options("/calibrate", headers=asked | other).headers
    assert allowed not in http.get("/calibrations", headers=bearer("read") | other).headers


def test_a_prefix_changes_no_role(database_url):
    settings = Settings(database_url=database_url, api_keys=["r:read"], root_path="/p/")
    with TestClient(create_app(settings)) as http:
        for prefix in ("", "/p"):
            assert http.get(f"{prefix}/health/live").status_code == 200
            assert http.get(f"{prefix}/calibrations").status_code == 401
        assert http.get("/p").url.path == "/p/"
        http.headers["Authorization"] = "Bearer r"
        statuses = [http.get("/p" * n + "/calibrations/c/export").status_code for n in range(3)]
        assert statuses == [403, 403, 404]
