"""Seeded calibrations and queries, awkward in the ways that real ones are.

A design draws columns for any number of rows, so that queries come from the same population.
"""

import zlib

import numpy as np

from tiltproof.solvers.problem import Problem, Queries


def seeded(*names):
    """A generator that is the same on every run, and different for each case."""
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def with_intercept(columns):
    return np.ascontiguousarray(np.column_stack([np.ones(len(columns)), columns]))


def one_hot(rng, rows, shares):
    return np.eye(len(shares))[rng.choice(len(shares), rows, p=shares)]


def dependent_columns(rng, rows):
    a, b = rng.normal(size=(2, rows))
    return np.column_stack([a, np.zeros(rows), a, b, 0.3 * a - 2 * b + 1, np.full(rows, 7.0)])


def crossed_levels(rng, rows):
    return np.column_stack([one_hot(rng, rows, [0.5, 0.3, 0.2]), one_hot(rng, rows, [0.6, 0.4])])


def gaussian_tilts(rng, rows):
    return np.exp(-((rng.uniform(0, 5, (rows, 1)) - [1.5, 2.5, 3.5]) ** 2) / (2 * 0.3**2))


def nearly_collinear(rng, rows):
    return rng.normal(size=(rows, 1)) + 1e-4 * rng.normal(size=(rows, 3))


# Designs whose features are small integers, which the oracle needs to check keys.
DISCRETE_DESIGNS = {
    "intercept": lambda rng, rows: np.empty((rows, 0)),
    "levels": lambda rng, rows: one_hot(rng, rows, [0.5, 0.3, 0.2]),
    "rare levels": lambda rng, rows: one_hot(rng, rows, [0.75, 0.13, 0.07, 0.03, 0.02]),
    "crossed levels": crossed_levels,
    "overlapping groups": lambda rng, rows: (rng.random((rows, 8)) < 0.4).astype(float),
    "duplicate rows": lambda rng, rows: rng.integers(0, 3, (rows, 2)).astype(float),
}
DESIGNS = DISCRETE_DESIGNS | {
    "normal": lambda rng, rows: rng.normal(size=(rows, 4)),
    "heavy tails": lambda rng, rows: rng.standard_cauchy((rows, 3)),
    "dependent columns": dependent_columns,
    "nearly collinear": nearly_collinear,
    "gaussian tilts": gaussian_tilts,
    "groups and slopes": lambda rng, rows: np.column_stack(
        [crossed_levels(rng, rows), rng.normal(size=(rows, 2))]
    ),
}


def with_outliers(rng, rows):
    scores = rng.normal(size=rows)
    scores[rng.choice(rows, 2, replace=False)] = [1e9, -1e7]
    return scores


INTEGER_SCORES = {
    "counts": lambda rng, rows: rng.poisson(2, rows).astype(float),
    "mostly zero": lambda rng, rows: (rng.random(rows) < 0.15) * rng.integers(1, 4, rows) * 1.0,
    "all equal": lambda rng, rows: np.full(rows, 3.0),
}
SCORES = INTEGER_SCORES | {
    "continuous": lambda rng, rows: rng.normal(size=rows) * rng.uniform(0.5, 3, rows),
    "tenths": lambda rng, rows: np.round(rng.exponential(size=rows), 1),
    "outliers": with_outliers,
}


def make_problem(rng, columns, scores, levels):
    scores = np.asarray(scores, dtype=float)
    levels = np.full(len(scores), levels, dtype=float)
    return Problem(with_intercept(columns), scores, rng.random(len(scores)), levels)


def make_queries(columns, thresholds):
    return Queries(with_intercept(columns), np.full(len(columns), thresholds, dtype=float))


def mixed_queries(rng, columns, level):
    """By turns: a deterministic threshold, a randomised one, and a randomised one below zero."""
    thresholds = level - rng.random(len(columns))
    thresholds[::3] = level
    thresholds[2::3] = (level - 1) * rng.random(len(thresholds[2::3]))
    return make_queries(columns, thresholds)


def make_case(rng, design, scores, rows=60, level=0.8, queries=9):
    """A problem, and queries of which the first third repeat calibration rows."""
    columns = DESIGNS[design](rng, rows + queries)
    columns[rows : rows + queries // 3] = columns[rng.integers(rows, size=queries // 3)]
    problem = make_problem(rng, columns[:rows], SCORES[scores](rng, rows), level)
    return problem, mixed_queries(rng, columns[rows:], level)


def with_items(rng, problem, scores, most=4, even=True):
    """Each row becomes an example of up to `most` items, which are shuffled among the others."""
    rows = len(problem.scores)
    examples = rng.permutation(np.repeat(np.arange(rows), rng.integers(1, most + 1, rows)))
    sizes = np.ones(len(examples)) if even else rng.uniform(0.05, 1, len(examples))
    return problem.take(examples)._replace(
        scores=SCORES[scores](rng, len(examples)),
        keys=rng.random(len(examples)),
        weights=sizes / np.bincount(examples, sizes)[examples],
        examples=7 * examples - 20,
    )


def take(arrays, rows):
    """These rows of a Problem or of Queries."""
    return arrays._make(
        None if each is None else np.ascontiguousarray(each[rows]) for each in arrays
    )


def covered(cutoffs, scores, keys):
    """Whether each new score is in its randomised set. A score within rounding is a tie."""
    tied = np.abs(scores - cutoffs.values) <= 1e-9
    return np.where(tied, keys < cutoffs.keys, scores < cutoffs.values)
