"""How near the estimate from a sample of traffic comes, and how often its interval holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import tiltproof
from benchmarks.report import Row
from benchmarks.tables import Public, as_numbers, regression_tables

HARDEST = 0.15
SENT, FEW = 1_000, 50
POINTS = 3


def shifts(table: Public) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Rows, and their weights under each shift. A fifth of the table goes to finding hard rows."""
    inputs, fifth = as_numbers(table.rows.drop(columns=table.target)), len(table.rows) // 5
    errors = (table.rows[table.target] - table.rows["predicted"]).abs()
    model = HistGradientBoostingRegressor(max_iter=40, random_state=0)
    size = model.fit(inputs[:fifth], errors[:fifth]).predict(inputs[fifth:])
    ranks = pd.DataFrame(inputs[fifth:]).assign(size=size).rank(pct=True).fillna(0)
    *columns, prediction, hardness = ranks.to_numpy().T
    tops = [column > 1 - HARDEST for column in columns]
    column = max(tops, key=lambda top: size[top].mean() if top.mean() > HARDEST / 2 else -np.inf)
    return table.rows[fifth:], {
        "the hardest 15% by a model of the error": hardness > 1 - HARDEST,
        "the top 15% by the prediction": prediction > 1 - HARDEST,
        "the top 15% by one column": column,
        "a smooth shift to hard rows": np.exp(3 * hardness),
        "no shift": np.ones(len(size)),
    }


def trials(table: Public) -> Iterator[dict[str, object]]:
    """Half of the rows calibrate. The traffic is drawn from the others, which give the truth."""
    (rows, tilts), rng = shifts(table), np.random.default_rng(0)
    half = len(rows) // 2
    made, later = tiltproof.calibrate(rows[:half], table.score, seed=0), rows[half:]
    sets = made.predict(later)
    covered = later[table.target].to_numpy() >= sets["lower"].to_numpy()
    covered &= later[table.target].to_numpy() <= sets["upper"].to_numpy()
    cases = [(name, tilt * 1.0, SENT) for name, tilt in tilts.items()]
    for name, tilt, most in [*cases, (f"{FEW} of the hardest rows", cases[0][1], FEW)]:
        chances = tilt[half:] / tilt[half:].sum()
        count = min(most, int(np.count_nonzero(chances)))
        sent = later.iloc[rng.choice(len(later), count, np.ptp(tilt[tilt > 0]) > 0, chances)]
        (found,) = made.coverage(traffic=sent.drop(columns=table.target))["estimates"]
        (known,) = made.coverage(weights=tilt[:half].tolist())["estimates"]
        truth = chances @ covered
        yield {
            "shift": name,
            "table": table.name,
            "error": 100 * abs(found["coverage"] - truth),
            "floor": 100 * abs(known["coverage"] - truth),
            "gap": 100 * abs(found["coverage"] - known["coverage"]),
            "held": found["low"] <= truth <= found["high"],
            "width": 100 * (found["high"] - found["low"]),
        }


def measure() -> Iterator[Row]:
    """The estimate under the true weights shows how much of the error is sampling noise."""
    found = pd.DataFrame([each for table in regression_tables() for each in trials(table)])
    for name, runs in found.groupby("shift", sort=False):
        error, worst = runs["error"].mean(), runs.loc[runs["gap"].idxmax()]
        yield Row(
            f"Mean error of the estimate for {name}, against {POINTS} points",
            f"{error:.1f} points",
            f"{POINTS} points",
            error / POINTS,
            at_most=None if str(name).startswith(str(FEW)) else 1,
            note=f"the true weights are off by {runs['floor'].mean():.1f}. The estimate is "
            f"{runs['gap'].mean():.1f} from theirs, and at most {worst['gap']:.1f} "
            f"({worst['table']}). The interval held on {runs['held'].sum()} of {len(runs)} tables, "
            f"with a median width of {runs['width'].median():.1f} points.",
        )
