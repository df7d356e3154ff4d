"""What a fitted calibration's own rows say of the coverage to expect, with each one left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.model.spread import expected_by_rank
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Problem, SolverError

ROW_GAP = 0.02
"""Coverage by row is mentioned when it is this far below both the target and that by cluster."""


@dataclass(frozen=True)
class Expectation:
    covered: Floats
    """Each row's chance of being covered when it is left out, with its cluster."""
    promised: Floats
    clusters: Clusters | None
    coverage: float
    size: float
    """How many independent rows that is worth."""

    @classmethod
    def of(cls, model: Model, table: Table, problems: list[Problem], fits: Fits) -> "Expectation":
        promised = model.targets(Faults(table), fits.alpha)
        try:
            covered = model.left_out_coverage(fits.sides, table)
        except SolverError:  # the sets themselves are sound, so they are not refused for this
            covered = promised
        if (clusters := model.clusters(table)) is not None:
            clusters = clusters.measured(covered)
            coverage = float(np.average(covered, weights=clusters.weights))
            return cls(covered, promised, clusters, coverage, clusters.size(clusters.weights))
        coverage = float(covered.mean())
        if model.width == 1 and problems[0].weights is None and not model.recipe.randomize:
            # A new row has one more row to rank among than a row that is left out.
            level, sides = float(problems[0].levels.mean()), len(problems)
            coverage += expected_by_rank(table.rows, level, sides)
            coverage -= expected_by_rank(table.rows - 1, level, sides)
        return cls(covered, promised, None, min(max(coverage, 0.0), 1.0), table.rows)

    @property
    def design_effect(self) -> float:
        """How many rows count as one."""
        return len(self.covered) / self.size

    def findings(self, model: Model, table: Table) -> dict[str, Any]:
        found: dict[str, Any] = {"expected_coverage": self.coverage, "effective_rows": self.size}
        if model.recipe.cluster is not None and self.clusters is not None:
            found["clusters"] = self.clusters.count
            found["coverage_by_row"] = float(self.covered.mean())
            found["conditions_by_cluster"] = model.design.describe(table, self.clusters.weights)
        return found

    def warnings(self, model: Model) -> list[str]:
        found, name = [], model.recipe.cluster
        if name is not None and model.source.loosely_clustered:
            what = "conditions" if not model.learned_terms else "conditions, or what was learned,"
            text = (
                f"The guarantee is approximate, because the {what} vary among the rows of one "
                f"{quoted(name)}. It is exact for one set of groups that do not overlap, and for "
                "conditions that are the same throughout a cluster."
            )
            found.append(coded("approximate", text))
        by_row, target = float(self.covered.mean()), float(self.promised.mean())
        if name is not None and by_row < min(self.coverage, target) - ROW_GAP:
            text = (
                f"Each {quoted(name)} counts once, and those with many rows are covered less. "
                f"Counted by row, coverage is about {by_row:.0%}. If rows matter most, add a "
                "column with each cluster's count of rows, and name it as a condition."
            )
            found.append(coded("large_clusters_missed", text))
        if model.source.assured == "approximate":
            text = (
                "The assurance is approximate, as it rests on an effective count of rows. It is "
                "exact for independent rows, in one set of groups that do not overlap."
            )
            found.append(coded("approximate_assurance", text))
        return found
