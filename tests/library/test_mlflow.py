import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import httpx
import numpy as np
import orjson
import pandas as pd
import pytest

import tiltproof
from tests import manual
from tests.backends import missing
from tests.processes import eventually, free_port

# MLflow warns of its own type hints as it is imported.
pytestmark = pytest.mark.filterwarnings("ignore:.*Any type hint is inferred as AnyType")

rng = np.random.default_rng(0)
ROWS = pd.DataFrame({"g": rng.choice(["a", "b"], 200), "p": rng.normal(size=200)})
ROWS["y"] = ROWS.p + rng.normal(size=200)


@pytest.fixture(scope="module", autouse=True)
def mlflow(tmp_path_factory):
    if not find_spec("mlflow"):
        missing("the extra `mlflow`")
    store = tmp_path_factory.mktemp("mlflow") / "runs"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.setenv("DO_NOT_TRACK", "true")
        patch.setenv("MLFLOW_TRACKING_URI", store.as_uri())
        patch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        import mlflow.pyfunc

        yield mlflow


@pytest.fixture(scope="module")
def c():
    score = {"type": "absolute", "target": "y", "prediction": "p"}
    return tiltproof.calibrate(ROWS, score, conditions="g")


@pytest.fixture(scope="module")
def path(c, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model"
    tiltproof.mlflow.save_model(c, path)
    return path


def test_a_loaded_model_gives_the_librarys_sets(mlflow, c, path):
    model = mlflow.pyfunc.load_model(path)
    pd.testing.assert_frame_equal(model.predict(ROWS), c.predict(ROWS))
    assert (model.predict(ROWS, params={"alpha": 0.001}).upper == np.inf).all()
    with pytest.raises(tiltproof.TiltproofError, match='"g"'):
        model.predict(ROWS[["p"]])


def test_a_refusal_keeps_its_cures_in_a_pickle(mlflow, path):
    with pytest.raises(tiltproof.TiltproofError) as refused:
        mlflow.pyfunc.load_model(path).predict(ROWS.assign(p=np.nan))
    error, copy = refused.value, pickle.loads(pickle.dumps(refused.value))  # noqa: S301
    assert error.cures
    assert (copy.detail, copy.places, copy.cures) == (error.detail, error.places, error.cures)


def test_the_model_holds_the_export_and_asks_no_registry_for_tiltproof(c, path):
    assert [file.read_bytes() for file in path.glob("data/*")] == [c.export()]
    assert not list(path.rglob("*.pkl"))
    comment, *requirements = (path / "requirements.txt").read_text().splitlines()
    assert comment.startswith("# This model needs tiltproof")
    assert "tiltproof" not in "".join(requirements) + (path / "conda.yaml").read_text()


def test_a_logged_model_keeps_its_defaults_and_requirements(mlflow, c):
    wheel = "tiltproof @ file:///wheels/tiltproof-0.1.0-py3-none-any.whl"
    with mlflow.start_run():
        info = tiltproof.mlflow.log_model(
            c, name="sets", defaults={"alpha": 0.2}, extra_pip_requirements=[wheel]
        )
    sets = mlflow.pyfunc.load_model(info.model_uri).predict(ROWS)
    pd.testing.assert_frame_equal(sets, c.predict(ROWS, alpha=0.2))
    assert wheel in Path(mlflow.pyfunc.get_model_dependencies(info.model_uri)).read_text()


@pytest.mark.filterwarnings("ignore:Operation with range")  # in MLflow's saving of the example
def test_the_callers_signature_is_kept(mlflow, c, tmp_path):
    rows = ROWS[["g", "p"]]
    signature = mlflow.models.infer_signature(rows)
    tiltproof.mlflow.save_model(c, tmp_path / "model", signature=signature, input_example=rows[:2])
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    assert model.metadata.get_input_schema() == signature.inputs
    sets = model.predict(rows, params={"alpha": 0.3})
    pd.testing.assert_frame_equal(sets, c.predict(rows, alpha=0.3))


def test_mlflows_server_answers_in_valid_json(c, path):
    port = free_port()
    # The manual's two commands, with this model's path and columns.
    block = manual.block_with("docs/reference/integrations.md", "mlflow models serve")
    own = {"flights-model": path, "localhost:5000": f"127.0.0.1:{port}", "origin": "g"}
    for theirs, ours in (own | {"EWR": "a", "predicted": "p"}).items():
        block = block.replace(theirs, str(ours))
    serve, curl = manual.commands(block)
    command = [sys.executable, "-m", *serve, "--host", "127.0.0.1", "--port", str(port)]
    with (
        subprocess.Popen(command, start_new_session=True) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http,
    ):

        def ready():
            assert server.poll() is None
            with suppress(httpx.TransportError):
                return http.get("/ping").is_success

        def ask(rows, shape="dataframe_records", **params):
            reply = http.post("/invocations", json={shape: rows, "params": params})
            return orjson.loads(reply.content)  # it refuses Infinity and NaN

        try:
            eventually(ready, 120)
            assert manual.run_curl(curl)["predictions"] == c.predict([{"g": "a", "p": 4}])
            rows = ROWS[:3].to_dict("records")
            assert ask(rows)["predictions"] == c.predict(rows)
            assert ask(rows, "inputs")["predictions"] == c.predict(rows)
            assert ask(rows, "instances")["predictions"] == c.predict(rows)
            wide = ask(rows, alpha=0.001)["predictions"][0]
            assert (wide["status"], wide["lower"], wide["upper"]) == ("unbounded", None, None)
            odd = [{"g": "a", "p": None}]
            assert ask(odd, invalid_rows="skip")["predictions"][0]["status"] == "invalid"
            assert 'Row 0, column "p"' in ask(odd)["message"]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)  # MLflow runs its server as a child


def test_params_ask_for_levels_and_p_values(mlflow, c, path):
    model, levels = mlflow.pyfunc.load_model(path), {"alphas": [0.5, 0.1]}
    pd.testing.assert_frame_equal(model.predict(ROWS, params=levels), c.predict(ROWS, **levels))
    pd.testing.assert_frame_equal(model.predict(ROWS, params={"p_value": True}), c.p_value(ROWS))


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
def test_an_unbounded_box_is_served_as_json(mlflow, tmp_path):
    from tiltproof.mlflow import save_model

    score = {"type": "box", "targets": {"y": "p"}}
    save_model(tiltproof.calibrate(ROWS, score, conditions=["g"]), tmp_path / "model")
    sets = mlflow.pyfunc.load_model(str(tmp_path / "model")).predict(ROWS[:1].assign(g="new"))
    assert sets.to_dict("records")[0]["bounds"] == {"y": [None, None]}


@pytest.mark.parametrize("default", [{"alpha": 0.2}, {"alphas": [0.4, 0.2]}])
def test_the_level_that_is_asked_for_wins_over_a_default(mlflow, c, tmp_path, default):
    tiltproof.mlflow.save_model(c, tmp_path / "model", defaults=default, signature=True)
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    assert model.metadata.get_output_schema().input_names() == list(model.predict(ROWS))
    pd.testing.assert_frame_equal(model.predict(ROWS), c.predict(ROWS, **default))
    for asked in {"alpha": 0.3}, {"alphas": [0.5, 0.1]}:
        pd.testing.assert_frame_equal(model.predict(ROWS, params=asked), c.predict(ROWS, **asked))
    with pytest.raises(tiltproof.TiltproofError, match="alphas"):
        model.predict(ROWS, params={"alpha": 0.3, "alphas": [0.5, 0.1]})


def test_a_full_signature_lists_inputs_and_outputs(mlflow, c, tmp_path):
    def listed(schema):
        return {each.name: (each.type.name, each.required) for each in schema}

    tiltproof.mlflow.save_model(c, tmp_path / "model", signature=True)
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    signature = model.metadata.signature
    inputs = {"p": ("double", True), "g": ("string", True), "y": ("double", False)}
    assert listed(signature.inputs) == inputs
    assert listed(signature.outputs)["lower"] == ("double", True)
    pd.testing.assert_frame_equal(model.predict(ROWS[["g", "p"]]), c.predict(ROWS))
    pd.testing.assert_frame_equal(model.predict(ROWS, params={"p_value": True}), c.p_value(ROWS))


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
@pytest.mark.parametrize("kind", ["claims", "box"])
def test_a_full_signature_takes_lists(mlflow, tmp_path, kind):
    from tests.library.test_kinds import NEW, SCORES, make

    made, rows = tiltproof.calibrate(make(100), SCORES[kind]), pd.DataFrame(NEW)
    tiltproof.mlflow.save_model(made, tmp_path / "model", signature=True)
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    pd.testing.assert_frame_equal(model.predict(rows), made.predict(rows))
    assert model.metadata.get_output_schema().input_names() == list(made.predict(rows))


def test_without_a_full_signature_any_types_and_ids_are_taken(mlflow, c, path):
    rows = pd.DataFrame({"g": pd.Categorical(["a"]), "p": [4], "key": [2**60 + 1]})
    sets = mlflow.pyfunc.load_model(path).predict(rows, params={"id_column": "key"})
    pd.testing.assert_frame_equal(sets, c.predict(rows, id_column="key"))


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
def test_a_served_csv_keeps_its_codes_and_numbers(mlflow, tmp_path):
    from mlflow.pyfunc.scoring_server import invocations

    rows = ROWS.assign(g=ROWS.g.map({"a": "007", "b": "x"}), size=np.arange(200) % 2)
    rows["key"] = [f"0{number}" for number in range(200)]
    conditions = ["g", "category(size)"]
    made = tiltproof.calibrate(rows, target="y", prediction="p", conditions=conditions)
    tiltproof.mlflow.save_model(
        made, tmp_path / "model", defaults={"id_column": "key"}, signature=True
    )
    model, new = mlflow.pyfunc.load_model(tmp_path / "model"), rows[rows.g == "007"][:4]
    content = new.astype({"size": float}).to_csv(index=False)
    reply = invocations(content, "text/csv", model, model.metadata.get_input_schema())
    expected = made.predict(new.to_dict("records"), id_column="key")
    assert orjson.loads(reply.response)["predictions"] == expected


def test_a_model_of_totals_gives_their_quantiles_and_chances(mlflow, tmp_path):
    parts, levels = ROWS.assign(pair=np.arange(200.0) // 2), {"levels": [0.1, 0.9]}
    c = tiltproof.calibrate(parts, target="y", prediction="p", total={"by": ["pair"]})
    tiltproof.mlflow.save_model(
        c, tmp_path / "m", defaults={"quantiles": True} | levels, signature=True
    )
    model, new = mlflow.pyfunc.load_model(tmp_path / "m"), parts[["pair", "p"]]
    pd.testing.assert_frame_equal(model.predict(new), c.quantiles(new, **levels))
    assert model.metadata.get_output_schema().input_names() == list(c.quantiles(new, **levels))
    chances = model.predict(new, params={"quantiles": False, "probability": True, "above": "1"})
    pd.testing.assert_frame_equal(chances, c.probability(new, above=1))
