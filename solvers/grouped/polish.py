"""The careful path: run the simplex, rebuild the tableau at the basis it reached, and repeat.

A fresh tableau has no drift, and its error bounds come from its own basis. This takes the fit from
its start to the exact optimum, and it answers the queries that the fast path cannot certify.
"""

import numpy as np

from tiltproof.solvers.grouped.batch import GroupedAnswers, answer_batch, settle_mixture
from tiltproof.solvers.grouped.rows import GroupedRows
from tiltproof.solvers.grouped.tableau import (
    NOISE,
    RESIDUAL,
    SLACK,
    TIE,
    GroupedBasis,
    GroupedTableau,
    tabulate,
)
from tiltproof.solvers.grouped.work import OPTIMAL, PIVOTS, last_basis
from tiltproof.solvers.linear.polish import CROWD_REACH, CROWD_SHARE, CROWD_WIDTH, SHARP, SLACKS
from tiltproof.solvers.linear.tolerances import COARSENESS, ROUNDING
from tiltproof.solvers.problem import Floats, Integers, SolverError


def optimal_tableau(rows: GroupedRows, levels: Floats, basis: GroupedBasis) -> GroupedTableau:
    """The calibration fit, at the finest tolerance that splits no crowd of ties.

    Where several planes are optimal, this takes the piece just below C = 0 for a generic mixture
    of the rows. That basis is unique, so it does not depend on the start.
    """
    finest = None
    for coarseness in COARSENESS:
        tableau, basis = _settled(rows, levels, basis, coarseness)
        if tableau is None:
            continue
        if finest is not None and np.median(tableau.rows[:, NOISE]) > SHARP * _spread(rows):
            return finest
        if not _splits_a_tie(rows, tableau):
            return tableau
        finest = finest or tableau
    if finest is None:
        raise SolverError("The calibration fit did not pass its optimality check.")
    return finest


def _settled(
    rows: GroupedRows, levels: Floats, basis: GroupedBasis, coarseness: float
) -> tuple[GroupedTableau | None, GroupedBasis]:
    """A tableau that needs no pivot, if one is found, and the last basis."""
    failures = 0
    for _ in SLACKS:
        tableau = tabulate(rows, levels, basis, coarseness)
        tableau.limits[SLACK] *= SLACKS[failures]
        status, work = settle_mixture(tableau, rows.mixture)
        basis = last_basis(tableau, work)
        if status == OPTIMAL and not work.counts[PIVOTS]:
            return tableau, basis
        failures += status != OPTIMAL
        del tableau  # so that two are never held at once
    return None, basis


def _splits_a_tie(rows: GroupedRows, tableau: GroupedTableau) -> bool:
    """Whether a crowd of points lies just beyond the tolerance, too near the plane for chance."""
    firsts = rows.point_starts[:-1]
    gaps = np.minimum.reduceat(np.abs(tableau.rows[:, RESIDUAL]), firsts)
    near = np.minimum(CROWD_REACH * tableau.rows[firsts, NOISE], CROWD_WIDTH * _spread(rows))
    return bool(np.count_nonzero((gaps > 0) & (gaps <= near)) > 1 + CROWD_SHARE * len(gaps))


def _spread(rows: GroupedRows) -> float:
    quarter = len(rows.distinct) // 4
    return float(rows.distinct[-1 - quarter] - rows.distinct[quarter])


def answer_carefully(
    rows: GroupedRows,
    levels: Floats,
    stored: GroupedTableau,
    query: tuple[Integers, Floats, Floats],
) -> GroupedAnswers:
    """A certified answer to one query, which is given as `answer_batch` takes it."""
    basis = last_basis(stored, answer_batch(stored, *query).work)
    for coarseness in COARSENESS:
        for slack in SLACKS if coarseness * ROUNDING >= stored.limits[TIE] else ():
            tableau = tabulate(rows, levels, basis, coarseness)
            tableau.limits[SLACK] *= slack
            answer = answer_batch(tableau, *query)
            if not np.isnan(answer.values[0]):
                return answer
            basis = last_basis(tableau, answer.work)
    raise SolverError("A cutoff did not pass its optimality check.")
