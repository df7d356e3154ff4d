"""No request that schemathesis draws from the OpenAPI document meets a fault of the server's."""

import os
from collections import defaultdict

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, assume, given, seed
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from tests.api import answer
from tiltproof.schemas import examples

EXAMPLES = int(os.environ.get("FUZZ_SCALE", "1")) * 10


def store_examples(api):
    for example in examples.CALIBRATE.values():
        answer(api.http.post("/calibrate", json=example), 201)


def aim_at_examples(case):
    """Drawn names and rows match nothing stored, and would never get past 404 or 422."""
    if "name" in (case.path_parameters or {}):
        case.path_parameters["name"] = "example"
    if "calibration" in (case.query or {}):
        case.query["calibration"] = "example"
    if isinstance(case.body, dict) and "calibration" in case.body:
        rows = examples.CALIBRATE["Intervals"]["data"]
        case.body = case.body | {"calibration": "example", "data": rows}
    elif isinstance(case.body, dict) and "score" in case.body:
        case.body = case.body | examples.CALIBRATE["Intervals"] | {"name": "drawn"}


def send(api, case):
    drawn = case.as_transport_kwargs(base_url="http://localhost")
    request = requests.Request(**drawn).prepare()
    assume(len(request.url) < 2**16)  # the test's client cannot send a longer one
    headers = {
        name: value.encode("latin-1") if isinstance(value, str) else value
        for name, value in request.headers.items()
    }
    return api.http.request(request.method, request.url, content=request.body, headers=headers)


def statuses_of(api, operation, mode):
    statuses = set()

    @seed(0)
    @hypothesis_settings(
        max_examples=EXAMPLES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode), st.booleans())
    def check(case, as_drawn):
        if not as_drawn:
            aim_at_examples(case)
        response = send(api, case)
        assert response.status_code < 500, response.text
        assert str(response.status_code) in operation.definition.raw["responses"], response.text
        statuses.add(response.status_code)

    check()
    return statuses


def test_no_drawn_request_gets_a_500_or_an_undeclared_status(api):
    document = answer(api.http.get("/openapi.json"))
    schema, seen = schemathesis.openapi.from_dict(document), defaultdict(set)
    operations = [each.ok() for each in schema.get_all_operations()]
    assert len(operations) == sum(map(len, document["paths"].values()))
    store_examples(api)
    for operation in sorted(operations, key=lambda each: each.method.lower() == "delete"):
        seen[operation.label] |= statuses_of(api, operation, GenerationMode.POSITIVE)
        if operation.query or operation.body:
            seen[operation.label] |= statuses_of(api, operation, GenerationMode.NEGATIVE)
    assert {201, 422} <= seen["POST /calibrate"]
    for label in ("POST /predict-set", "GET /coverage-estimate"):
        assert {200, 422} <= seen[label]
    assert 200 in seen["GET /calibrations/{name}"]
    assert 204 in seen["DELETE /calibrations/{name}"]
