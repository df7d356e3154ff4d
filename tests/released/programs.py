"""Programs as a user of a release wrote them. Each gives its answers by name.

Add calls for a new release, but change none: an edit here would hide what breaks for a user.
"""

import io
import json
import os
import sys
from contextlib import chdir, redirect_stdout
from importlib.metadata import entry_points
from unittest.mock import patch

import numpy as np
import pandas as pd

import tiltproof
from tests.released.estimators import Line, Logistic
from tests.released.rows import ABSOLUTE, LABELLED, LAC, NEW, REPORTS, features

ADAPT = {"time": "t"}
SEEN = "2025-01-01T12:00:00Z"
SPOILT = [NEW[0], NEW[1] | {"p": None}]
WEIGHTS = [row["x"] for row in LABELLED]


def caught(kind, call, *arguments, **options):
    try:
        call(*arguments, **options)
    except kind as error:
        return error
    raise AssertionError(f"{call} raised no {kind.__name__}.")


def about_error(error):
    """What an `except` block reads. The offsets of a cure move with the wording."""
    return {
        "detail": error.detail,
        "shown": error.detail in str(error),
        "places": error.places,
        "cures": [[cure.field, cure.value, cure.remove] for cure in error.cures],
        "status": getattr(error, "status", None),
        "request_id": getattr(error, "request_id", None),
    }


def about_backtest(result):
    return {"reply": dict(result), "is drawn": "<svg" in result.picture()}


def about_wrapper(model):
    predict = getattr(model, "predict_interval", None) or model.predict_set
    settings = model.get_params(deep=False)
    return {
        "sets": predict(features(NEW), seed=1),
        "points": model.predict(features(NEW)),
        "params": {name: settings[name] for name in settings.keys() - {"estimator", "client"}},
    }


def wrappers(module, **options):
    """A regressor and a classifier of that module, both calibrated."""
    X, frame = features(LABELLED), pd.DataFrame(LABELLED)
    options |= {"conditions": ["g"], "seed": 0}
    named = [{"name": name} if "client" in options else {} for name in ("line", "logistic")]
    regressor = module.ConformalRegressor(Line(1.0), [0.8, 0.9], **options, **named[0])
    classifier = module.ConformalClassifier(
        Logistic(1.0), 0.8, "aps", by_label=True, randomize=True, **options, **named[1]
    )
    return {
        "regressor": regressor.conformalize(X, frame["y"]),
        "classifier": classifier.conformalize(X, frame["label"]),
    }


def library(folder):
    frame, new = pd.DataFrame(LABELLED), pd.DataFrame(NEW, index=[7, 5, 3, 1])
    c = tiltproof.calibrate(frame, ABSOLUTE, conditions=["g", "x > 2"], alpha=0.2, seed=0)
    yield "describe", c.describe()
    yield "predict a frame", c.predict(new)
    yield "predict columns", c.predict(new.to_dict("list"), alpha=0.3, id_column="id")
    yield "predict levels", c.predict(NEW, alphas=[0.5, 0.001])
    yield "predict with a gap", c.predict(SPOILT, invalid_rows="skip")
    new.to_csv(folder / "new.csv", sep=";", index=False)
    yield "predict a file", c.predict(folder / "new.csv", file={"delimiter": ";"})
    yield "refusal", about_error(caught(tiltproof.TiltproofError, c.predict, SPOILT))
    yield "p_value", c.p_value(NEW, seed=1)
    yield "coverage of tilts", c.coverage(["x > 1.5", "exp(p)"])
    yield "coverage of weights", c.coverage(weights=WEIGHTS)
    yield "coverage of traffic", c.coverage(traffic=frame[frame.x > 1.3], compare=["x"])
    yield "weak_spots", c.weak_spots(limit=2)
    yield "heatmap", c.heatmap("x", "p")
    yield "set_sizes", c.set_sizes()
    yield "examples", c.examples()
    yield "add_rows", c.add_rows(REPORTS[0], keep_last=111).predict(NEW)
    yield "recalibrate", c.recalibrate(["x"]).predict(NEW)
    yield "report_outcomes", c.report_outcomes(REPORTS[0], id_column="id", observed_at=SEEN)
    yield "monitor", c.monitor()
    c.save(folder / "c.tiltproof")
    yield "save and load", tiltproof.load(folder / "c.tiltproof", progress=False).predict(NEW)
    yield "export and load", tiltproof.load(c.export()).predict(NEW)

    array, names = frame[["y", "p"]].to_numpy(), ["y", "p"]
    c = tiltproof.calibrate(array, ABSOLUTE, columns=names, randomize=True, seed=0, progress=False)
    sets = c.predict(np.array([[0.5], [1.5]]), columns=["p"], seed=1)
    yield "predict an array", {name: sets[name] for name in ("lower", "upper", "status")}

    c = tiltproof.calibrate(LABELLED, LAC, alpha=0.2, by_label=True, seed=0)
    yield "predict labels", c.predict(NEW)
    yield "label_coverage", c.label_coverage()

    c = tiltproof.calibrate(LABELLED, ABSOLUTE, conditions="g", alpha=0.2, adapt=ADAPT, seed=0)
    yield "replay", about_backtest(c.replay(10))
    yield "adapt", c.report_outcomes(REPORTS[0])
    yield "predict after a step", c.predict(NEW)
    result = tiltproof.backtest(frame, ABSOLUTE, adapt=ADAPT, start=10, alpha=0.2, seed=0)
    yield "backtest", about_backtest(result)

    for name, model in wrappers(tiltproof.sklearn).items():
        yield name, about_wrapper(model)
        yield f"{name} after set_params", model.set_params(confidence_level=0.5).calibration_


def client(module, url, key, folder):
    """The module is the client under either of its names. The server must be a new one."""
    frame, new = pd.DataFrame(LABELLED), pd.DataFrame(NEW, index=[7, 5, 3, 1])
    with module.Client(url, key, timeout=60, retries=1, batch_rows=3, trust_env=False) as api:
        conditions = ["g", "x > 2"]
        made = api.calibrate(frame, ABSOLUTE, name="c", conditions=conditions, alpha=0.2, seed=0)
        yield "calibrate", made
        yield "predict a frame", api.predict(made, new)
        yield "predict levels", api.predict("c@1", NEW, alphas=[0.5, 0.001], id_column="id")
        yield "predict with a gap", api.predict("c", SPOILT, invalid_rows="skip")
        new.to_csv(folder / "new.csv", sep=";", index=False)
        yield "predict a file", api.predict("c", folder / "new.csv", file={"delimiter": ";"})
        yield "refusal", about_error(caught(module.ApiError, api.predict, "c", SPOILT))
        yield "unknown name", about_error(caught(module.TiltproofError, api.describe, "absent"))
        yield "p_value", api.p_value("c", NEW, seed=1)
        yield "coverage", api.coverage("c")
        yield "coverage of tilts", api.coverage("c", "x > 1.5")
        yield "coverage of weights", api.coverage("c", weights=WEIGHTS)
        yield "coverage of traffic", api.coverage("c", traffic=frame[frame.x > 1.3], compare=["x"])
        yield "weak_spots", api.weak_spots("c", limit=2)
        yield "heatmap", api.heatmap("c", "x", "p")
        yield "set_sizes", api.set_sizes("c")
        yield "examples", api.examples("c")
        yield (
            "report_outcomes",
            api.report_outcomes("c", REPORTS[0], id_column="id", observed_at=SEEN),
        )
        yield "monitor", api.monitor("c")
        yield "add_rows", api.add_rows("c", REPORTS[0], keep_last=111)
        job = api.recalibrate("c", ["x"], wait=False)
        yield "wait", api.wait(job)
        state = api.job(job)
        yield "job", state | {"id": state["id"] == job["id"]}
        yield "cancel a finished job", about_error(caught(module.ApiError, api.cancel, job["id"]))
        yield "describe", api.describe("c")
        api.save("c@1", folder / "c.tiltproof")
        yield "save and load", api.predict(api.load(folder / "c.tiltproof", "copy"), NEW)
        yield "export and load", api.load(api.export("c@2"), "copy")["version"]

        api.calibrate(LABELLED, LAC, name="labels", alpha=0.2, by_label=True, seed=0)
        yield "predict labels", api.predict("labels", NEW)
        yield "label_coverage", api.label_coverage("labels")

        api.calibrate(LABELLED, ABSOLUTE, name="moving", alpha=0.2, adapt=ADAPT, seed=0)
        yield "replay", about_backtest(api.replay("moving", 10))
        yield "adapt", api.report_outcomes("moving", REPORTS[0])
        yield "predict after a step", api.predict("moving", NEW)
        result = api.backtest(frame, ABSOLUTE, adapt=ADAPT, start=10, alpha=0.2, seed=0)
        yield "backtest", about_backtest(result)

        for name, model in wrappers(module, client=api).items():
            yield name, about_wrapper(model)
        yield "list", api.list()
        yield "delete", [api.delete(each["name"]) for each in api.list()]
        yield "list after deleting", api.list()


def entry_point():
    (found,) = entry_points(group="console_scripts", name="tiltproof")
    return found


def command(folder, line, **settings):
    """What the installed command prints. It runs in this process, which saves seconds a call."""
    inherited = {name: value for name, value in os.environ.items() if "TILTPROOF_" not in name}
    with (
        chdir(folder),
        patch.dict(os.environ, inherited | settings, clear=True),
        patch.object(sys, "argv", ["tiltproof", *line.split()]),
        patch.object(sys, "excepthook", sys.excepthook),
        redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)) as printed,
    ):
        try:
            entry_point().load()()
        except SystemExit as end:
            if end.code:
                raise
    return printed.buffer.getvalue().decode()


def write_files(folder):
    tables = {f"report-{number}": rows for number, rows in enumerate(REPORTS)}
    for name, rows in (tables | {"labelled": LABELLED[-63:], "new": NEW}).items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)


def fill_database(folder):
    write_files(folder)
    common = "calibrate labelled.csv --alpha 0.2 --seed 0 --condition g"
    command(folder, f"{common} --name moving --target y --prediction p --time t")
    labels = "--target label --probabilities down=down --probabilities up=up"
    command(folder, f"{common} --name labels {labels} --by-label")
    for name in ("moving", "labels"):
        for number in (0, 1):
            report = f"--calibration {name} --id-column id --observed-at {SEEN}"
            command(folder, f"outcomes report-{number}.csv {report}")


def use_database(folder):
    """Read what `fill_database` stored, and carry on from there."""

    def ask(line):
        return json.loads(command(folder, f"{line} --json"))

    def sets(name):
        command(folder, f"predict new.csv --calibration {name} --seed 1 --output sets.csv")
        return pd.read_csv(folder / "sets.csv")

    write_files(folder)
    yield "list", ask("list")
    for name in ("moving", "labels"):
        yield f"describe {name}", ask(f"describe {name}")
        yield f"predict {name}", sets(name)
        yield f"monitor {name}", ask(f"monitor {name}")["groups"][0]
        report = f"--calibration {name} --id-column id --observed-at {SEEN}"
        yield f"repeat a report to {name}", ask(f"outcomes report-1.csv {report}")
        yield f"report to {name}", ask(f"outcomes report-2.csv {report}")
        yield f"predict {name} after the report", sets(name)
        yield f"monitor {name} after the report", ask(f"monitor {name}")
    command(folder, "export moving --output moving.tiltproof")
    yield "export", tiltproof.load(folder / "moving.tiltproof").predict(NEW)


def use_calibration(c):
    """Use a calibration that came out of a pickle, and carry on from there."""
    known = c.describe()
    yield "describe", known
    yield "predict", c.predict(NEW, seed=1)
    if not known["adapted"]:
        yield "p_value", c.p_value(NEW, seed=1)
    yield "monitored rows", [group["rows"] for group in c.monitor()["groups"]]
    yield "report_outcomes", c.report_outcomes(REPORTS[2], seed=1)
    yield "predict after the report", c.predict(NEW, seed=1)


def use_mlflow_model(model):
    new = pd.DataFrame(NEW)
    yield "predict", model.predict(new)
    yield "a saved default", model.predict(pd.DataFrame(SPOILT))
    yield "alpha", model.predict(new, params={"alpha": 0.5})
    yield "alphas", model.predict(new, params={"alphas": [0.5, 0.2], "id_column": "id"})
    yield "p_value", model.predict(new, params={"p_value": True, "seed": 1})
    yield "raw model", model.get_raw_model().predict(NEW)
