"""The careful path: run the simplex, rebuild the tableau at the basis it reached, and repeat.

A fresh tableau has no drift, and its error bounds come from its own basis. This takes the fit from
HiGHS's start to the exact optimum, and it answers the queries that the fast path cannot certify.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.linear.batch import answer_batch
from tiltproof.solvers.linear.frame import plain_frame
from tiltproof.solvers.linear.passes import row_sizes
from tiltproof.solvers.linear.points import Points
from tiltproof.solvers.linear.start import starting_basis
from tiltproof.solvers.linear.tableau import CURSOR, POINT, TIE, Tableau, tabulate
from tiltproof.solvers.linear.tolerances import COARSENESS, ROUNDING
from tiltproof.solvers.linear.work import last_state
from tiltproof.solvers.problem import Floats, Integers, SolverError

ROUNDS = 5
"""Tableaus to build at each coarseness."""


class Query(NamedTuple):
    placed: Floats
    intercept: float
    threshold: float


class Answer(NamedTuple):
    value: float
    """NaN if it was not certified."""
    key: float
    pivots: int
    basis: Integers
    cursors: Integers
    """Where the run ended: the basic rows, and every point's cursor."""


def optimal_tableau(points: Points) -> Tableau:
    """The calibration fit.

    Where several planes are optimal, this takes the piece just below C = 0 for a generic mixture
    of the points. That basis is unique, so it does not depend on where HiGHS stopped.
    """
    mixture = 1 + points.keys[points.starts[:-1]]
    mixture /= row_sizes(points.features)
    query = Query(mixture @ points.features / mixture.sum(), 1.0, 0.0)
    basis = starting_basis(points, 0 * query.placed)
    for tableau, answer in _rounds(points, query, basis, points.starts[:-1], COARSENESS):
        if answer.pivots == 0 and np.isfinite(answer.value):
            return tableau
    raise SolverError("The calibration fit did not pass its optimality check.")


def answer_carefully(points: Points, stored: Tableau, query: Query) -> tuple[Answer, bool]:
    """A certified answer, and whether it took HiGHS to find it."""
    ladder = tuple(step for step in COARSENESS if step * ROUNDING >= stored.limits[TIE])
    with suppress(SolverError):
        last = _run(stored, query)
        for _, answer in _rounds(points, query, last.basis, last.cursors, ladder[:2]):
            if not np.isnan(answer.value):
                return answer, False
    basis = starting_basis(points, query.threshold * query.placed)
    for _, answer in _rounds(points, query, basis, points.starts[:-1], ladder):
        if not np.isnan(answer.value):
            return answer, True
    raise SolverError("A cutoff did not pass its optimality check.")


def _rounds(
    points: Points, query: Query, basis: Integers, cursors: Integers, ladder: tuple[float, ...]
) -> Iterator[tuple[Tableau, Answer]]:
    for coarseness in ladder:
        for _ in range(ROUNDS):
            tableau = tabulate(points, basis, cursors, coarseness)
            answer = _run(tableau, query)
            yield tableau, answer
            basis, cursors = answer.basis, answer.cursors


def _run(tableau: Tableau, query: Query) -> Answer:
    rank, row = len(query.placed), np.append(query.intercept, query.placed)
    arrays = (*plain_frame(rank), *tableau)
    values, keys, pivots, _, state = answer_batch(arrays, row[None], np.array([query.threshold]))
    basic, working = last_state(state, rank)
    if not len(working):
        basic = np.arange(rank)
    by_margin = np.concatenate([working, tableau.spans[CURSOR, len(working) :]])
    cursors = np.empty_like(by_margin)
    cursors[tableau.spans[POINT]] = by_margin
    return Answer(values[0], keys[0], pivots, by_margin[basic], cursors)
