"""A calibration's model: how it reads a row, and how it is fitted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.calibration import Recipe
from services.conditions import Design
from services.draws import position_tokens, uniforms
from services.scores import Score, make_score
from services.tables import Faults, Table
from solvers.linear import LinearFit, fit_linear
from solvers.problem import Problem


@dataclass(frozen=True)
class Fits:
    """The fits at one α, one for each side of the score."""

    alpha: float
    sides: tuple[LinearFit, ...]

    @property
    def nbytes(self) -> int:
        return sum(fit.nbytes for fit in self.sides)


@dataclass(frozen=True)
class Model:
    recipe: Recipe
    seed: int
    score: Score
    design: Design

    @classmethod
    def restore(cls, recipe: dict[str, Any], seed: int, learned: dict[str, Any]) -> "Model":
        parsed = Recipe.model_validate(recipe)
        score = make_score(parsed.score, learned["score"])
        return cls(parsed, seed, score, Design.from_state(learned["conditions"]))

    def learned(self) -> dict[str, Any]:
        """All that was learned from the rows, other than the fits, as JSON."""
        return {"score": self.score.state(), "conditions": self.design.state()}

    def level(self, alpha: float) -> float:
        """The quantile that each side of the score is fitted at."""
        return 1 - alpha / len(self.score.sides)

    def rows_needed(self, alpha: float) -> int:
        """The fewest rows that give a group a finite deterministic set."""
        return max(1, math.ceil(len(self.score.sides) / alpha * (1 - 1e-12)) - 1)

    def too_few_rows(self, rows: int, alpha: float) -> str:
        return (
            f"The calibration has {rows:,} rows, and a finite set at alpha {alpha:g} needs "
            f"{self.rows_needed(alpha):,} rows. Add rows or raise alpha."
        )

    def problems(self, table: Table, alpha: float) -> list[Problem]:
        """The quantile regression of each side, on the calibration's rows."""
        faults = Faults(table)
        features = self.design.features(faults)
        scores = self.score.scores(faults)
        faults.refuse("Mend the data.")
        keys = uniforms(self.seed, "calibration keys", position_tokens(table.rows))
        levels = np.full(table.rows, self.level(alpha))
        return [Problem(features, side, keys, levels) for side in scores]

    def fit(self, table: Table, alpha: float) -> Fits:
        return Fits(alpha, tuple(fit_linear(problem) for problem in self.problems(table, alpha)))
