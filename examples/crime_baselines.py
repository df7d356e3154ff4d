"""Experiment 4: Communities and Crime, against conformalised quantiles and localised sets."""

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import QuantileRegressor

from examples import communities as data
from examples.common import (
    ALPHA,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Array,
    Run,
    bars,
    missed,
    panels,
    show,
)
from examples.communities import ABSOLUTE, FEATURES, OUTCOME, RBF, ROWS, calibrate, realised
from examples.localised import localised_covers
from tiltproof.client import Client

SPLITS = 50
LEVELS = (ALPHA / 2, 1 - ALPHA / 2)
TREES, LEAF_ROWS = 50, 5
QUANTILE = {"type": "quantile", "target": OUTCOME, "lower": "low", "upper": "high"}
METHODS = {"Split conformal": BLUE, "tiltproof": ORANGE, "Randomised": GREEN}
LOCAL = {"Localised": PURPLE, "Randomised": GREEN, "Our estimate": GREY}


def linear_quantiles(training: pd.DataFrame, rows: pd.DataFrame) -> list[Array]:
    models = [QuantileRegressor(quantile=level, alpha=0) for level in LEVELS]
    return [m.fit(training[FEATURES], training[OUTCOME]).predict(rows[FEATURES]) for m in models]


def forest_quantiles(training: pd.DataFrame, rows: pd.DataFrame, seed: int) -> list[Array]:
    """A quantile forest: each tree spreads a row's weight over the training rows in its leaf."""
    training = training.sort_values(OUTCOME)
    forest = RandomForestRegressor(
        TREES, min_samples_leaf=LEAF_ROWS, max_features=1 / 3, random_state=seed
    )
    forest.fit(training[FEATURES], training[OUTCOME])
    weights = np.zeros((len(rows), len(training)))
    for known, new in zip(
        forest.apply(training[FEATURES]).T, forest.apply(rows[FEATURES]).T, strict=True
    ):
        members = np.arange(known.max() + 1)[:, None] == known
        weights += (members / members.sum(axis=1, keepdims=True).clip(1))[new]
    mass = weights.cumsum(axis=1) / TREES
    return [training[OUTCOME].to_numpy()[(mass >= level).argmax(axis=1)] for level in LEVELS]


def missed_exactly(sets: pd.DataFrame, outcomes: "pd.Series[float]") -> Array:
    """A forest's scores tie, and a randomised set may leave out the end that they tie with."""
    misses = missed(sets, outcomes)
    for end in ("lower", "upper"):
        if f"{end}_closed" in sets:
            misses |= (sets[end].eq(outcomes) & sets[f"{end}_closed"].ne(True)).to_numpy()
    return misses


def against_cqr(client: Client, table: pd.DataFrame, seed: int) -> "pd.Series[float]":
    """By method, model and tilt: the miscoverage under each feature, and the mean width."""
    training, *held_out = data.split(table, seed)
    rows = pd.concat(held_out)
    models = {
        "OLS": [rows["predicted"].to_numpy()] * 2,
        "Linear QR": linear_quantiles(training, rows),
        "Forest": forest_quantiles(training, rows, seed),
    }
    results = {}
    for model, (low, high) in models.items():
        rows = rows.assign(low=low, high=high)
        labelled, test = rows[:ROWS], rows[ROWS:]
        plain, randomised = (
            calibrate(client, labelled, QUANTILE, conditions=FEATURES, randomize=flag, seed=seed)
            for flag in (False, True)
        )
        for name, sets in {
            "Split conformal": client.predict(plain, test, method="split"),
            "tiltproof": client.predict(plain, test),
            "Randomised": client.predict(randomised, test, seed=seed),
        }.items():
            found = realised(missed_exactly(sets, test[OUTCOME]), test[FEATURES].assign(All=1.0))
            found["Width"] = (sets["upper"] - sets["lower"]).fillna(0).mean()
            results[name, model] = found
    client.delete("crime")
    return pd.concat(results)


def against_localised(
    client: Client, table: pd.DataFrame, centres: pd.DataFrame, seed: int
) -> "pd.Series[float]":
    """By method and tilt: the miscoverage on all rows, and near each centre."""
    _, rows, test = data.split(table, seed)
    fit = calibrate(
        client, rows, ABSOLUTE, smooth=RBF | {"lambda": "cv"}, randomize=True, seed=seed
    )
    sets = client.predict(fit, test, seed=seed)
    estimates = data.estimated(client, fit, centres)
    estimates["All"] = 1 - client.coverage(fit, "1")["estimates"][0]["coverage"]
    client.delete("crime")

    points, new_points = (part[FEATURES].to_numpy() for part in (rows, test))
    scores, new_scores = (
        (part[OUTCOME] - part["predicted"]).abs().to_numpy() for part in (rows, test)
    )
    covered = localised_covers(points, scores, new_points, new_scores, data.GAMMA, ALPHA)
    weights = data.kernel(test, centres).assign(All=1.0)
    return pd.concat(
        {
            "Localised": realised(~covered, weights),
            "Randomised": realised(missed(sets, test[OUTCOME]), weights),
            "Our estimate": estimates,
        }
    )


def report(run: Run, cqr: pd.DataFrame, local: pd.DataFrame) -> None:
    figure, grid = panels(3, rows=2, width=11)
    means, errors = cqr.mean().unstack(), 1.96 * cqr.sem().unstack()
    tilts = means.drop(columns="Width")
    for axes, (title, chosen) in zip(
        grid.flat,
        {
            "All rows": pd.Series("All", means.index),
            "Under the worst feature's tilt": tilts.idxmax(axis=1),
            "Under the best feature's tilt": tilts.idxmin(axis=1),
            "Mean width": pd.Series("Width", means.index),
        }.items(),
        strict=False,
    ):
        value, error = (
            pd.Series({key: frame.loc[key, tilt] for key, tilt in chosen.items()}).unstack(0)[
                list(METHODS)
            ]
            for frame in (means, errors)
        )
        show(f"{title}, over {len(cqr)} splits", value.join(error, rsuffix=" ±"))
        bars(axes, value, error, list(METHODS.values()))
        axes.set_title(title)
    grid[1, 0].set_ylabel("Width")
    grid[1, 0].lines[-1].remove()  # a width has no target

    means, errors = local.mean().unstack(0), 1.96 * local.sem().unstack(0)
    show(f"Localised conformal, over {len(local)} splits", means.join(errors, rsuffix=" ±"))
    bars(grid[1, 1], means[list(LOCAL)], errors[list(LOCAL)], list(LOCAL.values()))
    grid[1, 1].set_title("Against localised conformal")
    grid[1, 2].remove()
    grid[1, 1].set_subplotspec(grid[1, 1].get_gridspec()[1, 1:])
    run.save(figure, "crime_baselines")


def main(run: Run) -> None:
    table = data.load(run.crime)
    centres, seeds = data.centres(table), range(run.trials(SPLITS))
    cqr = pd.DataFrame([against_cqr(run.client, table, seed) for seed in seeds])
    local = pd.DataFrame([against_localised(run.client, table, centres, seed) for seed in seeds])
    report(run, cqr, local)
