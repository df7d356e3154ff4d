"""Experiment 5: does choosing λ by cross-validation harm coverage?"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from examples.common import BLUE, GREEN, GREY, ORANGE, Run, bars, expecting, missed, panels, show
from examples.dimension import linear

ROWS, TEST_ROWS, FEATURES, TRIALS = 200, 100, 50, 40
SCORE = {"type": "raw", "column": "y"}
CLASSES: dict[str, dict[str, Any]] = {"ridge": {}, "rbf": {"gamma": 0.025}}
PENALTIES = {"λ = 0.001": 0.001, "λ = 0.01": 0.01, "λ = 0.1": 0.1, "cross-validated": "cv"}


def trial(run: Run, seed: int) -> Iterator[dict[str, Any]]:
    x, y = linear(np.random.default_rng([5, seed]), ROWS + TEST_ROWS, FEATURES)
    labelled = {"x": x[:ROWS], "y": y[:ROWS]}
    for kind, choice in product(CLASSES, PENALTIES):
        smooth = {"type": kind, "columns": ["x"], "lambda": PENALTIES[choice], **CLASSES[kind]}
        fit = run.client.calibrate(labelled, SCORE, smooth=smooth, randomize=True, seed=seed)
        sets = pd.DataFrame(run.client.predict(fit, {"x": x[ROWS:]}, seed=seed))
        yield {
            "class": kind,
            "choice": choice,
            "miscoverage": missed(sets, y[ROWS:]).mean(),
            "lambda": fit["smooth"]["lambda"],
        }


@expecting("chosen by cross-validation")
def main(run: Run) -> pd.DataFrame:
    trials = run.trials(TRIALS)
    results = pd.DataFrame(result for seed in range(trials) for result in trial(run, seed))
    groups = results.groupby(["class", "choice"], sort=False)
    means = groups["miscoverage"].mean().unstack(sort=False)
    errors = 1.96 * groups["miscoverage"].sem().unstack(sort=False)
    show(f"Miscoverage over {trials} trials", means)
    show("Half-width of its 95% interval", errors)
    show("Median λ", groups["lambda"].median().unstack(sort=False).map("{:.2g}".format))

    figure, axes = panels(1, width=6)
    bars(axes, means, errors, [GREY, BLUE, GREEN, ORANGE])
    run.save(figure, "penalty")
    return means
