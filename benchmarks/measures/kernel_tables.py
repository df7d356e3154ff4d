"""The rbf class on real tables. Times are processor time."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import tiltproof
from benchmarks.report import Row, duration
from benchmarks.tables import data_file, packaged
from benchmarks.timing import in_turns

COUNT_ROWS, NEW_ROWS, DIAMONDS, PENALTY = 3_000, 100, 20_000, 0.001
INPUTS = ["year", "age", "income", "education", "female", "out_of_work"]
"""Of the German health registry, from R's COUNT."""


def _calibrated(
    table: pd.DataFrame, score: dict[str, str], columns: list[str]
) -> tiltproof.Calibration:
    smooth = {"type": "rbf", "columns": columns, "standardize": True, "lambda": PENALTY}
    return tiltproof.calibrate(table, score, conditions=["predicted"], smooth=smooth, seed=0)


def measure() -> Iterator[Row]:
    title = f"One rbf interval on {COUNT_ROWS:,} real counts"
    if (path := data_file("doctor_visits.csv.gz")) is None:
        yield Row(title, "", "", math.nan, note="Give --data.")
    else:
        table = pd.read_csv(path)[[*INPUTS, "visits", "predicted"]]
        score = {"type": "signed", "target": "visits", "prediction": "predicted"}
        calibration = _calibrated(table[:COUNT_ROWS], score, INPUTS)
        (ours,) = in_turns(partial(calibration.predict, table[COUNT_ROWS:][:NEW_ROWS]))
        yield Row(title, duration(ours / NEW_ROWS), "1.1 ms", ours / NEW_ROWS / 1.1e-3, at_most=1)

    sizes = ["carat", "depth", "table", "x", "y", "z"]
    diamonds = packaged("ggplot2/diamonds").sample(frac=1, random_state=0)[[*sizes, "price"]]
    rows, others = diamonds[:DIAMONDS], diamonds[DIAMONDS:]
    model = HistGradientBoostingRegressor(random_state=0).fit(others[sizes], others["price"])
    rows = rows.assign(predicted=model.predict(rows[sizes]))
    score = {"type": "absolute", "target": "price", "prediction": "predicted"}
    (ours,) = in_turns(partial(_calibrated, rows, score, sizes), rounds=3)
    yield Row(f"The rbf fit on {DIAMONDS:,} of ggplot2's diamonds", duration(ours), "", math.nan)
