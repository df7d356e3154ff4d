"""Experiment 1: overlapping groups, Gaussian tilts and the rbf class, on one covariate."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from examples.common import BLUE, GREY, ORANGE, Run, bars, missed, panels, show

ROWS, TEST_ROWS, TRIALS = 2000, 1000, 100
ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "mean"}
TWO_SIDED = ABSOLUTE | {"type": "signed"}

# All intervals between half steps, but for the whole line, which every calibration guarantees.
INTERVALS = [f"{a / 2} <= x <= {b / 2}" for a, b in combinations(range(11), 2) if b - a < 10]
BUMPS = [(0.5, 1), (1.5, 0.2), (2.5, 1), (3.5, 0.2), (4.5, 1)]
METHODS: dict[str, dict[str, Any]] = {
    "split": {"score": ABSOLUTE},
    "groups": {"score": TWO_SIDED, "conditions": INTERVALS, "randomize": True},
    "tilts": {
        "score": TWO_SIDED,
        "conditions": [f"gaussian(x, {centre}, {width})" for centre, width in BUMPS],
        "randomize": True,
    },
    "rbf": {
        "score": TWO_SIDED,
        "smooth": {"type": "rbf", "columns": ["x"], "gamma": 12.5, "lambda": 0.005},
    },
}
TILTS = {"all": "1", "f1": "gaussian(x, 1.5, 0.2)", "f2": "gaussian(x, 3.5, 0.2)"}
PANELS = {
    "groups": ("54 overlapping groups", ["all", "[1, 2]", "[3, 4]"], "split"),
    "tilts": ("Five Gaussian tilts", list(TILTS), "split"),
    "rbf": ("The rbf class", list(TILTS), "rbf estimate"),
}


def draw(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """The law of Romano, Patterson and Candès: counts, noise that grows with x, and outliers."""
    x = rng.uniform(0, 5, rows)
    noise = 0.03 * x * rng.normal(size=rows)
    outliers = 25 * (rng.random(rows) < 0.01) * rng.normal(size=rows)
    return pd.DataFrame({"x": x, "y": rng.poisson(np.sin(x) ** 2 + 0.1) + noise + outliers})


def weights(x: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "all": 1.0,
            "[1, 2]": x.between(1, 2).astype(float),
            "[3, 4]": x.between(3, 4).astype(float),
            "f1": np.exp(-0.5 * ((x - 1.5) / 0.2) ** 2),
            "f2": np.exp(-0.5 * ((x - 3.5) / 0.2) ** 2),
        }
    )


def trial(run: Run, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, pd.DataFrame]]:
    """Each method's miscoverage under each weight, the test rows, and each method's sets."""
    rng = np.random.default_rng([1, seed])
    train, labelled, test = (draw(rng, rows) for rows in (ROWS, ROWS, TEST_ROWS))
    mean = np.polynomial.Polynomial.fit(train["x"], train["y"], 4)
    labelled["mean"], test["mean"] = mean(labelled["x"]), mean(test["x"])
    weight = weights(test["x"])
    rates, sets = {}, {}
    for method, options in METHODS.items():
        fit = run.client.calibrate(labelled, seed=seed, **options)
        sets[method] = run.client.predict(fit, test, seed=seed)
        rates[method] = missed(sets[method], test["y"]) @ weight / weight.sum()
        if method == "rbf":
            estimates = run.client.coverage(fit, list(TILTS.values()))["estimates"]
            rates["rbf estimate"] = pd.Series([1 - e["coverage"] for e in estimates], list(TILTS))
    return pd.DataFrame(rates, index=weight.columns), test, sets


def band(axes: Axes, test: pd.DataFrame, sets: pd.DataFrame, colour: str, title: str) -> None:
    rows = test.join(sets).sort_values("x")
    axes.scatter(rows["x"], rows["y"], s=2, color=GREY, linewidths=0)
    axes.fill_between(rows["x"], rows["lower"], rows["upper"], color=colour, alpha=0.35, lw=0)
    axes.plot(rows["x"], rows["mean"], color="black", linewidth=1)
    axes.set(title=title, xlabel="x", ylabel="y", ylim=(-2, 6))


def main(run: Run) -> pd.DataFrame:
    trials = [trial(run, seed) for seed in range(run.trials(TRIALS))]
    rates = pd.concat([rates for rates, _, _ in trials]).groupby(level=0, sort=False)
    means, errors = rates.mean(), 1.96 * rates.sem()
    show(f"Miscoverage over {len(trials)} trials", means)
    show("Half-width of its 95% interval", errors)

    _, test, sets = trials[0]
    figure, (top, bottom) = panels(3, 2, height=2.6)
    for upper, lower, (method, (title, shown, other)) in zip(
        top, bottom, PANELS.items(), strict=True
    ):
        band(upper, test, sets[method], ORANGE, title)
        split = test.join(sets["split"]).sort_values("x")
        upper.plot(split["x"], split[["lower", "upper"]], color=BLUE, linewidth=1)
        cells = (shown, [other, method])
        colours = [BLUE if other == "split" else GREY, ORANGE]
        bars(lower, means.loc[cells], errors.loc[cells], colours)
        lower.set_ylim(0, 0.24)
    run.save(figure, "synthetic")
    return means
