"""Communities and Crime, from a CSV file with a header, in the UCI table's normalised form."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.problem import Problem

RACES = ["racepctblack", "racePctWhite", "racePctAsian", "racePctHisp"]
COORDINATES = ["population", "PctUnemployed", "medIncome", *RACES, "agePct12t21", "agePct65up"]
OUTCOME = "ViolentCrimesPerPop"
ROWS = 650
KERNEL = Kernel("rbf", len(COORDINATES), gamma=4.0)


def crime(path: Path) -> Workload:
    """Least squares on 650 rows, and its absolute errors on 650 others. The rest are new rows."""
    table = pl.read_csv(path, columns=[*COORDINATES, OUTCOME], infer_schema_length=None)
    if table.height <= 2 * ROWS or table.null_count().sum_horizontal().item():
        raise ValueError(f"{path} needs over {2 * ROWS:,} rows, with no blank in the columns used")
    table = table[np.random.default_rng(0).permutation(table.height)]
    ones, points = np.ones(table.height), table[COORDINATES].to_numpy()
    predictors, outcomes = np.column_stack([ones, points]), table[OUTCOME].to_numpy()
    coefficients = np.linalg.lstsq(predictors[:ROWS], outcomes[:ROWS])[0]
    scores = np.abs(outcomes - predictors @ coefficients)[ROWS : 2 * ROWS]
    features = np.ascontiguousarray(np.column_stack([ones, table[RACES].to_numpy(), points]))
    keys = np.random.default_rng(1).random(ROWS)
    problem = Problem(features[ROWS : 2 * ROWS], scores, keys, np.full(ROWS, LEVEL))
    return Workload(problem, features[2 * ROWS :])
