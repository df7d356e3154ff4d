"""The calibrations and the new rows that the measures share."""

from typing import NamedTuple

import numpy as np
import polars as pl

from tiltproof.services.tables.flights import load_flights
from tiltproof.solvers.problem import Floats, Problem, Queries

LEVEL = 0.9
NEW_ROWS = 10_000


class Workload(NamedTuple):
    problem: Problem
    new_rows: Floats

    def queries(self, randomize: bool = False) -> Queries:
        draws = np.random.default_rng(0).random(len(self.new_rows))
        return Queries(self.new_rows, self.problem.levels[0] - randomize * draws)


def gaussian(rows: int, width: int, new_rows: int = NEW_ROWS, seed: int = 0) -> Workload:
    """An intercept and normal features, with errors whose spread depends on one of them."""
    rng = np.random.default_rng([rows, width, seed])
    features = rng.normal(size=(rows + new_rows, width))
    features[:, 0] = 1
    scores = np.abs(rng.normal(size=rows)) * np.exp(0.3 * features[:rows, 1])
    return Workload(_problem(features[:rows], scores), features[rows:])


def zero_heavy_counts(rows: int, columns: int, new_rows: int) -> tuple[Workload, Workload]:
    """The lower and upper sides of `signed` at α = 0.1, on counts of which two in three are zero.

    The prediction is a condition, so on the lower side every zero lies on one plane.
    """
    rng = np.random.default_rng(0)
    points = rng.normal(size=(rows + new_rows, columns))
    means = np.exp(0.5 * points[:, 0] - 0.3 * points[:, 1])
    counts, predictions = rng.poisson(means) * (rng.random(len(means)) > 0.5), means / 2
    features = np.column_stack([np.ones(len(means)), predictions, points])
    upper = _problem(features[:rows], (counts - predictions)[:rows])
    upper = upper._replace(levels=(1 + upper.levels) / 2)
    lower = upper._replace(scores=-upper.scores)
    return Workload(lower, features[rows:]), Workload(upper, features[rows:])


def flights() -> Workload:
    """The demo's conditions as 20 independent columns. Scores are in tenths, so most are tied."""
    data = load_flights()
    both = pl.concat([data.calibration, data.held_out.head(NEW_ROWS)])
    groups = both.select(
        "carrier", "origin", pl.col("hour") >= 17, pl.col("month").is_in([6, 7])
    ).to_dummies(["carrier", "origin"], drop_first=True)
    features = np.ascontiguousarray(np.column_stack([np.ones(both.height), groups.to_numpy()]))
    scores = (data.calibration["delay"] - data.calibration["predicted"]).abs().round(1).to_numpy()
    return Workload(_problem(features[: len(scores)], scores), features[len(scores) :])


def _problem(features: Floats, scores: Floats) -> Problem:
    keys = np.random.default_rng(1).random(len(scores))
    return Problem(features, scores.copy(), keys, np.full(len(scores), LEVEL))
