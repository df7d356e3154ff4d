"""A large data frame through the library, against the solver alone on the same rows."""

import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import polars as pl

import tiltproof
from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import fit_linear

ROWS, WIDTH, ROUNDS = 1_000_000, 10, 3
NAMES = [f"x{place}" for place in range(1, WIDTH)]
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}


def measure() -> Iterator[Row]:
    os.environ["TILTPROOF_THREADS"] = "1"
    workload = gaussian(2_000, WIDTH, new_rows=ROWS)
    problem = workload.problem
    labelled = dict(zip(NAMES, problem.features.T[1:], strict=True))
    labelled |= {"y": problem.scores, "p": np.zeros(len(problem.scores))}
    calibration = tiltproof.calibrate(labelled, SCORE, conditions=NAMES, seed=0)
    columns = dict(zip(NAMES, workload.new_rows.T[1:], strict=True))
    columns["p"] = np.random.default_rng(0).normal(size=ROWS)
    solver = partial(fit_linear(problem).cutoffs, workload.queries())
    for kind, frame in (("pandas", pd.DataFrame(columns)), ("polars", pl.DataFrame(columns))):
        works = partial(calibration.predict, frame), solver
        ours, alone = np.median([[seconds(w, 1, 0) for w in works] for _ in range(ROUNDS)], axis=0)
        title = f"A {kind} frame of {ROWS:,} × {WIDTH}, against the solver alone"
        yield Row(title, duration(ours), duration(alone), ours / alone, at_most=1.2)
