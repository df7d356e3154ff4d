"""Experiment 2: coverage and length as the number of conditions grows against the rows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from examples.common import (
    ALPHA,
    GREEN,
    ORANGE,
    PURPLE,
    Array,
    Run,
    expecting,
    mark_target,
    missed,
    panels,
    show,
)

TEST_ROWS, TRIALS = 500, 20
SIGNAL_SIZES = [(2000, 20), (1000, 20), (500, 20), (250, 20)]  # rows, features
SPURIOUS_SIZES = [(1000, 1), (1000, 10), (1000, 25), (1000, 50)]
SCORE = {"type": "raw", "column": "y", "side": "both"}
COLOURS = {"quantile regression": GREEN, "deterministic": ORANGE, "randomised": PURPLE}

Law = Callable[[np.random.Generator, int, int], tuple[Array, Array]]


def linear(rng: np.random.Generator, rows: int, features: int) -> tuple[Array, Array]:
    """Gaussian features, and their sum along a random unit vector plus noise."""
    x, direction = rng.normal(size=(rows, features)), rng.normal(size=features)
    return x, x @ direction / np.linalg.norm(direction) + rng.normal(size=rows)


def signs(rng: np.random.Generator, rows: int, features: int) -> tuple[Array, Array]:
    x, y = linear(rng, rows, features)
    return (x > 0).astype(int), y


def spurious(rng: np.random.Generator, rows: int, features: int) -> tuple[Array, Array]:
    return rng.normal(size=(rows, features)), rng.normal(size=rows)


def trial(run: Run, law: Law, rows: int, features: int, seed: int) -> Iterator[dict[str, Any]]:
    x, y = law(np.random.default_rng([2, rows, features, seed]), rows + TEST_ROWS, features)
    labelled, test = {"x": x[:rows], "y": y[:rows]}, {"x": x[rows:]}
    fit, randomised = (
        run.client.calibrate(labelled, SCORE, conditions="x", randomize=randomize, seed=seed)
        for randomize in (False, True)
    )
    replies = {
        "quantile regression": run.client.predict(fit, test, method="quantile_regression"),
        "deterministic": run.client.predict(fit, test),
        "randomised": run.client.predict(randomised, test, seed=seed),
    }
    terms = np.column_stack([np.ones(TEST_ROWS), x[rows:]])
    for method, reply in replies.items():
        sets = pd.DataFrame(reply)
        misses = missed(sets, y[rows:])
        lengths = (sets["upper"] - sets["lower"]).fillna(0)
        yield {
            "d / n": features / rows,
            "method": method,
            "miscoverage": misses.mean(),
            "worst deviation": np.max(np.abs((misses - ALPHA) @ terms) / np.abs(terms).sum(0)),
            "length": lengths[np.isfinite(lengths)].mean(),
            "unbounded": np.isinf(lengths).mean(),
        }


@expecting("which is many for")
def study(run: Run, title: str, law: Law, sizes: list[tuple[int, int]], row: Any) -> pd.DataFrame:
    """Print the means, and draw a row of panels."""
    results = pd.DataFrame(
        result
        for rows, features in ((sizes[0], sizes[-1]) if run.quick else sizes)
        for seed in range(run.trials(TRIALS))
        for result in trial(run, law, rows, features, seed)
    )
    means = results.groupby(["method", "d / n"]).mean()
    show(f"{title}, {run.trials(TRIALS)} trials", means)
    for axes, measure in zip(row, ("miscoverage", "worst deviation", "length"), strict=True):
        boxes(axes, results, measure)
    row[0].set_title(title, loc="left")
    mark_target(row[0])
    return means


def boxes(axes: Axes, results: pd.DataFrame, measure: str) -> None:
    for place, (method, colour) in enumerate(COLOURS.items()):
        groups = results[results["method"] == method].groupby("d / n")[measure]
        axes.boxplot(
            [values for _, values in groups],
            positions=np.arange(len(groups)) + 0.27 * (place - 1),
            widths=0.22,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
            label=method,
        )
    axes.set_xticks(range(len(groups)), [f"{ratio:g}" for ratio, _ in groups])
    axes.set(xlabel="d / n", ylabel=measure.capitalize())


def main(run: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    figure, (top, bottom) = panels(3, 2, height=2.8)
    signal = study(run, "Signs of 20 informative features", signs, SIGNAL_SIZES, top)
    noise = study(run, "Spurious features, 1,000 rows", spurious, SPURIOUS_SIZES, bottom)
    figure.legend(*top[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    run.save(figure, "dimension")
    return signal, noise
