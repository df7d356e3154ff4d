"""UCI's normalised Communities and Crime (Redmond): its splits, its class and its local tilts."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.linear_model import LinearRegression

from examples.common import ALPHA, Array, expecting
from tiltproof.client import Client

RACES = {
    "Black": "racepctblack",
    "White": "racePctWhite",
    "Hispanic": "racePctHisp",
    "Asian": "racePctAsian",
}
FEATURES = [
    "population",
    "PctUnemployed",
    "medIncome",
    *RACES.values(),
    "agePct12t21",
    "agePct65up",
]
OUTCOME = "ViolentCrimesPerPop"
ROWS, GAMMA = 650, 4.0
RBF = {"type": "rbf", "columns": FEATURES, "gamma": GAMMA}
ABSOLUTE = {"type": "absolute", "target": OUTCOME, "prediction": "predicted"}
EFFECTIVE_ROWS = 275
"""What the paper's two local tilts leave of the test rows."""


class Split(NamedTuple):
    training: pd.DataFrame
    calibration: pd.DataFrame
    test: pd.DataFrame


def load(path: Path | None) -> pd.DataFrame:
    if path is None:
        raise SystemExit("Give the Communities and Crime data with --crime PATH.")
    try:
        table = pd.read_csv(path, usecols=[*FEATURES, OUTCOME], dtype=float)
    except ValueError as error:
        raise SystemExit(f"--crime: give UCI's normalised table, with a header. {error}") from None
    if len(table) <= 2 * ROWS or not table.apply(lambda cells: cells.between(0, 1)).all(axis=None):
        raise SystemExit(f"--crime: give over {2 * ROWS:,} rows, with every value from 0 to 1.")
    return table


def split(table: pd.DataFrame, seed: int) -> Split:
    """At random, with the training rows' least-squares fit as `predicted`."""
    rows = table.sample(frac=1, random_state=seed)
    model = LinearRegression().fit(rows[FEATURES][:ROWS], rows[OUTCOME][:ROWS])
    rows["predicted"] = model.predict(rows[FEATURES])
    return Split(rows[:ROWS], rows[ROWS : 2 * ROWS], rows[2 * ROWS :])


def calibrate(client: Client, rows: pd.DataFrame, score: dict[str, str], **options: Any) -> Any:
    with expecting("chosen by cross-validation"):
        return client.calibrate(rows, score, name="crime", alpha=ALPHA, **options)


def centres(table: pd.DataFrame) -> pd.DataFrame:
    """In the richest and in the oldest tenth, the community nearest to `EFFECTIVE_ROWS`."""
    weights = kernel(table, table).to_numpy()
    effective = weights.sum(axis=0) ** 2 / (weights**2).sum(axis=0) * (1 - 2 * ROWS / len(table))
    gaps = pd.Series(np.abs(effective - EFFECTIVE_ROWS), table.index)
    chosen = {
        name: gaps[table[column] >= table[column].quantile(0.9)].idxmin()
        for name, column in {"Richer": "medIncome", "Older": "agePct65up"}.items()
    }
    return table.loc[list(chosen.values())].set_axis(list(chosen))


def kernel(rows: pd.DataFrame, around: pd.DataFrame) -> pd.DataFrame:
    """A column of weights for each centre."""
    distances = cdist(rows[FEATURES], around[FEATURES], "sqeuclidean")
    return pd.DataFrame(np.exp(-GAMMA * distances), rows.index, around.index)


def realised(misses: Array, weights: pd.DataFrame) -> "pd.Series[float]":
    """The test rows' miscoverage under each column of weights."""
    return weights.mul(misses, axis=0).sum() / weights.sum()


def estimated(client: Client, calibration: Any, around: pd.DataFrame) -> "pd.Series[float]":
    """The service's estimate of the miscoverage under the kernel at each centre."""
    columns, width = ", ".join(FEATURES), (2 * GAMMA) ** -0.5
    tilts = [f"gaussian([{columns}], {at}, {width})" for at in around[FEATURES].to_numpy().tolist()]
    with expecting("effective"):
        estimates = client.coverage(calibration, tilts)["estimates"]
    return pd.Series([1 - estimate["coverage"] for estimate in estimates], around.index)
