import re

from tests.api import answer
from tiltproof.schemas.prediction import PredictReply, Result

NAMED = "/calibrations/{name}"


def test_every_example_runs_as_it_stands(api):
    paths = answer(api.http.get("/openapi.json"))["paths"]
    operations = [(method, path, spec) for path in paths for method, spec in paths[path].items()]
    # A job's id is made by the server, so those routes can have no example.
    operations = [each for each in operations if each[1] != "/jobs/{id}"]
    operations.sort(
        key=lambda each: (each[1] != "/calibrate", each[0] == "delete", each[1] == NAMED)
    )
    for method, path, spec in operations:
        query = {}
        for parameter in spec.get("parameters", []):
            if parameter["in"] == "path":
                value = parameter.get("example") or parameter["examples"]["example"]["value"]
                path = path.replace("{" + parameter["name"] + "}", str(value))
            elif "example" in parameter:
                query[parameter["name"]] = parameter["example"]
        if path.endswith("/import"):  # its body is a file, which no example can hold
            exported = api.http.get(path.removesuffix("import") + "export")
            (media_type,) = spec["requestBody"]["content"]
            response = api.http.post(
                path, params=query, content=exported.content, headers={"Content-Type": media_type}
            )
            assert response.status_code == 201, response.text
            assert response.json()["version"] > 1
            continue
        bodies = [None]
        if "requestBody" in spec:
            examples = spec["requestBody"]["content"]["application/json"]["examples"]
            bodies = [example["value"] for example in examples.values()]
        for body in bodies:
            response = api.http.request(method, path, params=query, json=body)
            assert response.is_success, response.text
            if path == "/predict-set":
                PredictReply.model_validate(response.json())
                for result in response.json()["results"]:
                    assert result["status"] == "ok"
                    assert result.keys() <= Result.model_fields.keys()


def test_every_reference_resolves(api):
    response = api.http.get("/openapi.json")
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', response.text))
    assert referred == set(response.json()["components"]["schemas"])


def test_the_docs_page_loads_nothing_from_outside(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.http.get("/docs").text)
    assert links
    for link in links:
        assert link.startswith("/")
        assert api.http.get(link).status_code == 200
