"""Record a release's samples, with the answers that it gives.

Check the release out, and run this from the checkout's root:

    scripts/setup test,spark,mlflow
    .venv/bin/python -m tests.released.record RELEASE

It writes `samples/RELEASE/`, which the tests find by themselves. Never record a release again with
later code, and never edit its samples: they stand for files and programs that users already have.
"""

import json
import os
import pickle
import sqlite3
import sys
import tempfile
import warnings
from contextlib import closing
from importlib import import_module
from pathlib import Path

import joblib
import pandas as pd

import tiltproof
from tests.processes import ROOT, serving
from tests.released import programs, surface
from tests.released.answers import SAMPLES, pinned, plain
from tests.released.rows import ABSOLUTE, LABELLED, LAC, REPORTS, make_rows

KEY = "secret"
PICKLED_URL = "http://tiltproof.invalid:8000"


def write(path, content):
    """Each entry gets a line, which keeps the file small and lets a search find the entry."""
    lines = [
        f"{json.dumps(name)}:{json.dumps(entry, separators=(',', ':'), allow_nan=False)}"
        for name, entry in content.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def answers(program):
    return {name: pinned(plain(answer)) for name, answer in program}


def calibrations():
    def calibrate(score=ABSOLUTE, rows=LABELLED, **options):
        needed = ["y", "p", "x", "g", "t"] if score is ABSOLUTE else ["label", "down", "up", "g"]
        table = pd.DataFrame(rows)[needed]
        return tiltproof.calibrate(table, score, alpha=0.2, seed=0, **options)

    made = {
        "plain": calibrate(conditions=["g", "x"], name="named", progress=False),
        "revised": calibrate(randomize=True).add_rows(REPORTS[0]).recalibrate(["g"]),
        "by-label": calibrate(LAC, conditions="g", by_label=True),
        "learned": calibrate(rows=make_rows(400, seed=1), learn=True),
        "adaptive": calibrate(conditions="g", adapt=programs.ADAPT),
        "monitored": calibrate(conditions="g"),
    }
    for name in ("adaptive", "monitored"):
        for rows in REPORTS[:2]:
            made[name].report_outcomes(rows)
    return made


def record_pickles(target, url):
    """The answers are those of the loaded copy, since a pickle leaves the monitor out."""
    (folder := target / "pickles").mkdir()
    found = {}

    def keep(name, value, about):
        (folder / f"{name}.pickle").write_bytes(content := pickle.dumps(value, protocol=4))
        copy = pickle.loads(content)  # noqa: S301 (These bytes were made on the line above.)
        found[name] = pinned(plain(about(copy)))

    made = calibrations()
    for name, c in made.items():
        keep(f"calibration-{name}", c, lambda c: dict(programs.use_calibration(c)))
    local = programs.wrappers(tiltproof.sklearn)
    for name, model in local.items():
        keep(f"wrapper-{name}", model, programs.about_wrapper)
    joblib.dump({"calibration": made["plain"], **local}, folder / "bundle.joblib")
    keep("backtest-library", made["adaptive"].replay(10), programs.about_backtest)
    error = programs.caught(tiltproof.TiltproofError, made["plain"].predict, programs.SPOILT)
    keep("error-tiltproof-TiltproofError", error, programs.about_error)

    for name in ("tiltproof.client", "tiltproof_client"):
        module = import_module(name)
        with module.Client(url, KEY, trust_env=False) as api, module.Client(PICKLED_URL) as other:
            for kind, model in programs.wrappers(module, client=api).items():
                answer = programs.about_wrapper(model)
                api.save(model.calibration_, folder / f"served-{kind}.tiltproof")
                model.client = other
                keep(f"served-{name}-{kind}", model, lambda _, answer=answer: answer)
            result = api.backtest(LABELLED, ABSOLUTE, adapt=programs.ADAPT, start=11, seed=0)
            keep(f"backtest-{name}", result, programs.about_backtest)
            refused = programs.caught(module.ApiError, api.calibrate, programs.SPOILT, ABSOLUTE)
            for each in api.list():
                api.delete(each["name"])
        for error in (
            refused,
            module.TiltproofError(refused.detail, refused.places, refused.cures),
            module.JobError(refused.detail, refused.places, refused.cures),
            module.UnreachableError("The server did not answer."),
        ):
            keep(f"error-{name}-{type(error).__name__}", error, programs.about_error)
        keep(f"warning-{name}", module.TiltproofWarning("A group is small."), str)
    write(target / "pickles.json", found)


def record_mlflow(target):
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")
    import mlflow.pyfunc

    c = tiltproof.calibrate(
        pd.DataFrame(LABELLED)[["y", "p", "g"]], ABSOLUTE, conditions="g", seed=0
    )
    tiltproof.mlflow.save_model(c, target / "mlflow", defaults={"invalid_rows": "skip"})
    model = mlflow.pyfunc.load_model(target / "mlflow")
    rows, strict = pd.DataFrame(programs.SPOILT), {"invalid_rows": "error"}
    error = programs.caught(tiltproof.TiltproofError, model.predict, rows, params=strict)
    (target / "pickles" / "mlflow-error.pickle").write_bytes(pickle.dumps(error, protocol=4))
    found = {"model": dict(programs.use_mlflow_model(model)), "error": programs.about_error(error)}
    write(target / "mlflow.json", answers(found.items()))


def record_database(target, folder):
    programs.fill_database(folder)
    with closing(sqlite3.connect(folder / "tiltproof.db")) as connection:
        (target / "database.sql").write_text("\n".join(connection.iterdump()) + "\n", "utf-8")
    write(target / "database.json", answers(programs.use_database(folder)))


def record_surface(target, folder, document):
    http = surface.http_surface(document)
    write(target / "routes.json", http["routes"])
    write(target / "schemas.json", http["schemas"])
    write(target / "commands.json", surface.command_surface())
    write(target / "settings.json", surface.settings_surface(folder))
    names = {name: surface.python_surface(name, http) for name in surface.MODULES}
    # The client has one surface under its two names.
    assert names.pop("tiltproof.client") == names["tiltproof_client"]
    write(target / "names.json", names)


def main(release):
    sys.path.insert(0, str(ROOT / "client"))
    warnings.simplefilter("ignore", tiltproof.TiltproofWarning)
    (target := SAMPLES / release).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = {"database_url": f"sqlite:///{folder}/server.db", "api_keys": f"{KEY}:write"}
        with serving(folder / "log", **settings) as api:
            url = str(api.http.base_url)
            record_surface(target, folder, api.http.get("/openapi.json").json())
            program = programs.client(import_module("tiltproof_client"), url, KEY, folder)
            write(target / "client.json", answers(program))
            record_pickles(target, url)
        write(target / "library.json", answers(programs.library(folder)))
        record_database(target, folder)
        record_mlflow(target)
    for path in filter(Path.is_file, target.rglob("*")):
        for local in (ROOT, Path.home(), folder.parent, sys.prefix):
            assert f"{local}/".encode() not in path.read_bytes(), f"{path} holds the path {local}."


if __name__ == "__main__":
    main(*sys.argv[1:])
