import json
import re

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.api import ABSOLUTE, answer, noisy_rows
from tests.processes import ROOT


def texts(value):
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from texts(inner)
    elif isinstance(value, str):
        yield value


@pytest.mark.parametrize(
    ("file", "load"), [("grafana.json", json.loads), ("alerts.yml", yaml.safe_load)]
)
def test_each_metric_label_and_route_that_is_named_exists(api, file, load):
    rows = noisy_rows(50)
    api.calibrate(rows, ABSOLUTE)
    api.predict(rows)
    answer(api.http.post("/calibrations/c/outcomes", json={"data": rows}))
    asked = {"calibration": "c", "above": -100, "max_error": 0.5, "record": True, "id_column": "id"}
    known = rows | {"id": list(range(50))}
    answer(api.http.post("/decide", json=asked | {"data": known}))
    by_id = {"data": known, "recorded": True, "id_column": "id"}
    answer(api.http.post("/calibrations/c/outcomes", json=by_id))
    exported = {
        sample.name: set(sample.labels)
        for family in text_string_to_metric_families(api.http.get("/metrics").text)
        for sample in family.samples
    }
    paths = answer(api.http.get("/openapi.json"))["paths"]
    metrics, routes = set(), set()
    for text in texts(load((ROOT / "monitoring" / file).read_text())):
        named = re.findall(r"tiltproof_\w+", text)
        metrics.update(named)
        routes.update(re.findall(r'(?:GET |POST |route!?=")(/[\w/{}-]+)', text))
        grouped = [each.split(", ") for each in re.findall(r"by \((.*?)\)", text)]
        for name in named:
            assert exported[name] >= set(re.findall(r'(\w+)(?:=~?|!=)"', text)).union(*grouped)
    assert len(metrics) >= 5
    assert routes
    assert routes <= paths.keys()
