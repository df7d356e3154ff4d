"""One tiny, awkward problem for each seed."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tests.solvers.grouped.cases import with_levels
from tests.solvers.kernel.cases import KERNELS, POINTS
from tests.solvers.lipschitz.all_pairs import COORDINATES
from tests.solvers.problems import (
    DESIGNS,
    DISCRETE_DESIGNS,
    INTEGER_SCORES,
    SCORES,
    make_problem,
    make_queries,
)
from tiltproof.solvers.grouped import fit_grouped
from tiltproof.solvers.kernel import (
    Kernel,
    PrecisionError,
    fit_kernel,
    is_precise,
    smallest_penalty,
)
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.lipschitz import fit_lipschitz
from tiltproof.solvers.problem import Problem, Queries

# The dearer a solver's problem is to fit and check, the smaller its share.
MIX = {"grouped": 0.2, "linear": 0.6, "kernel": 0.1, "lipschitz": 0.1}
MOST_ROWS = {"grouped": 60, "linear": 40, "kernel": 16, "lipschitz": 16}
STRENGTHS = [1e-9, 1e-6, 1e-3, 0.1, 0.3, 1.0, 1.0, 3.0, 10.0, 1e3, 1e9]
QUERIES, MOST_LEVELS = 2, 4
PENALISED = ("kernel", "lipschitz")


class Case(NamedTuple):
    solver: str
    problem: Problem
    queries: Queries
    columns: int
    kernel: Kernel | None
    strength: float
    whole: bool
    """Whether every number is a small integer, so that keys can be checked."""
    description: str

    def fit(self, problem):
        if self.solver == "grouped":
            return fit_grouped(problem)
        if self.solver == "linear":
            return fit_linear(problem)
        if self.solver == "kernel":
            return fit_kernel(problem, self.kernel, self.strength)
        return fit_lipschitz(problem, self.columns, self.strength)

    def calibrated(self):
        """This case and its fit. A refused penalty gives way to the one that is advised."""
        if self.solver != "kernel":
            return self, self.fit(self.problem)
        with suppress(PrecisionError):
            if is_precise(fit := self.fit(self.problem), self.problem, self.kernel):
                return self, fit
        count = len(self.problem.scores) + 1
        strength = count * smallest_penalty([self.problem], self.kernel, self.strength / count)
        description = f"{self.description}, raised to {strength:g}"
        advised = self._replace(strength=strength, description=description)
        return advised, advised.fit(self.problem)


def solver_of(seed):
    # Multiples of the golden ratio spread any run of seeds evenly over the mix.
    place = seed * 0.6180339887498949 % 1
    return list(MIX)[np.searchsorted(np.cumsum(list(MIX.values()))[:-1], place)]


def make_case(seed):
    rng, solver = np.random.default_rng(seed), solver_of(seed)

    def pick(options):
        return list(options)[rng.integers(len(options))]

    rows, level = int(rng.integers(3, MOST_ROWS[solver] + 1)), pick([0.25, 0.5, 2 / 3, 0.8, 0.9])
    # With so few rows, most cutoffs under many conditions would be infinite.
    plain = solver in PENALISED and rng.random() < 0.4
    design, kind = "intercept" if plain else pick(DESIGNS), pick([*SCORES, "on the plane"])
    table, words = DESIGNS[design](rng, rows + QUERIES), [f"{rows} rows", design, kind]
    whole = design in DISCRETE_DESIGNS and kind in INTEGER_SCORES
    columns, kernel, strength = 0, None, pick(STRENGTHS)
    if solver in PENALISED:
        layouts = POINTS if solver == "kernel" else COORDINATES
        layout = pick(layouts)
        points = layouts[layout](rng, rows + QUERIES)
        table, columns = np.column_stack([table, points]), points.shape[1]
        words += [layout, f"strength {strength:g}"]
        whole = whole and layout in ("steps", "one point") and 0.1 <= strength <= 10
    if solver == "kernel":
        kernel, whole = KERNELS[pick(KERNELS)], False
        words.append(kernel.kind)
    if rng.random() < 0.5:
        table[rows] = table[rng.integers(rows)]

    if kind == "on the plane":
        scores = table[:rows] @ rng.integers(-2, 3, table.shape[1]) + 1.0
        scores += (rng.random(rows) < 0.3) * rng.normal(size=rows)
    else:
        scores = SCORES[kind](rng, rows)
    problem = make_problem(rng, table[:rows], scores, level)
    if solver not in PENALISED and rng.random() < 0.3:
        weights = rng.choice([1.0, 0.5, 0.25, rng.uniform(0.01, 1)], rows)
        problem = problem._replace(weights=weights)
        words.append("weights")
    queries = make_queries(table[rows:], rng.permutation([level, level - rng.random()]))
    if solver == "grouped":
        problem, queries = with_levels(rng, problem, queries, int(rng.integers(1, MOST_LEVELS + 1)))
    return Case(solver, problem, queries, columns, kernel, strength, whole, ", ".join(words))
