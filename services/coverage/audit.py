"""What each calibration row says about coverage. Estimates are weighted means of this."""

from dataclasses import dataclass

import numpy as np

from services.calibration.model import Fits, Model
from services.tables import Faults, Table
from solvers.problem import Floats
from solvers.span import span_probes
from solvers.split import split_left_out_coverage


@dataclass(frozen=True)
class Audit:
    measures: Floats
    """(3 + probes, n): each row's chance of being covered when it is left out, its chance under
    split conformal, its 1 − α, and then vectors orthogonal to exactly the guaranteed tilts."""

    @property
    def nbytes(self) -> int:
        return self.measures.nbytes


def make_audit(model: Model, fits: Fits, table: Table) -> Audit:
    randomize = model.recipe.randomize
    problems = model.problems(table, fits.alpha)
    covered = np.prod([fit.left_out_coverage(randomize) for fit in fits.sides], axis=0)
    split = np.prod(
        [
            split_left_out_coverage(problem.scores, problem.keys, problem.levels, randomize)
            for problem in problems
        ],
        axis=0,
    )
    if not model.recipe.allow_empty and len(fits.sides) == 1:
        certain = _always_covered(model, table)
        covered, split = np.maximum(covered, certain), np.maximum(split, certain)
    targets = 1 - (1 - problems[0].levels) * len(problems)
    probes = span_probes(problems[0].features[:, : model.linear_width])
    return Audit(np.vstack([covered, split, targets, probes]))


def _always_covered(model: Model, table: Table) -> Floats:
    """Rows whose outcome is the one that stands in for an empty set, and so is in every set."""
    faults = Faults(table)
    nothing = [np.full(table.rows, -np.inf)]
    sets = model.score.sets(model.score.read(faults), nothing, None, allow_empty=False)
    return sets.covers(faults).astype(np.float64)
