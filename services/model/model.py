"""A calibration's model: how it reads a row, and how it is fitted."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tiltproof.schemas.base import LARGEST_ALPHA, SMALLEST_ALPHA
from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.draws import position_tokens, uniforms
from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.common.progress import ignore, portion
from tiltproof.services.model.classes import FunctionClass, make_class
from tiltproof.services.model.conditions import Design
from tiltproof.services.model.labels import label_terms
from tiltproof.services.model.learning.learner import Learner
from tiltproof.services.model.scores import Score, make_score
from tiltproof.services.model.source import Source
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Fit, Floats, Problem, Progress


@dataclass(frozen=True)
class Fits:
    """The fits at one α, one for each side of the score."""

    alpha: float
    sides: tuple[Fit, ...]
    seconds: float = 0.0
    """How long fitting took."""

    @property
    def nbytes(self) -> int:
        return sum(fit.nbytes for fit in self.sides)


@dataclass(frozen=True)
class Model:
    """Its features are the terms of the conditions, the labels, the learner and the class."""

    recipe: Recipe
    seed: int
    score: Score
    design: Design
    function_class: FunctionClass = field(default_factory=FunctionClass)
    labels: list[int] = field(default_factory=list)
    """With `by_label`, the places of the labels that have a term."""
    rows_looked_at: int = 0
    """How many of the first rows were there when the conditions were last changed."""
    learner: Learner | None = None
    """With `learn`. If it reshapes the score, then `score` is the reshaped one."""

    @classmethod
    def restore(cls, recipe: dict[str, Any], seed: int, learned: dict[str, Any]) -> "Model":
        parsed = Recipe.model_validate(recipe)
        score = make_score(parsed.score, learned["score"])
        learner = Learner(learned["learning"]) if learned.get("learning") else None
        return cls(
            parsed,
            seed,
            score if learner is None else learner.reshaped(score),
            Design.from_state(learned["conditions"], UNLIMITED),
            make_class(parsed.smooth, learned["smooth"]),
            learned["labels"],
            rows_looked_at=learned.get("rows_looked_at", 0),
            learner=learner,
        )

    def learned(self) -> dict[str, Any]:
        """All that was learned from the rows, other than the fits, as JSON."""
        return {
            "score": self.score.state(),
            "conditions": self.design.state(),
            "smooth": self.function_class.state(),
            "labels": self.labels,
            **({"rows_looked_at": self.rows_looked_at} if self.rows_looked_at else {}),
            **({"learning": self.learner.state} if self.learner else {}),
        }

    def split(self) -> "Model":
        """Split conformal on the plain scores."""
        return Model(
            self.recipe, self.seed, self.score.plain(), Design.learn([], Table({}, 0), UNLIMITED)
        )

    @cached_property
    def source(self) -> Source:
        design = self.design
        chosen = design.chosen_from_rows or self.function_class.chosen_from_rows
        disjoint = design.only_groups and len(design.terms) + self.recipe.by_label <= 1
        return Source(
            self.recipe, len(self.labels) or 1, chosen or self.rows_looked_at > 0, disjoint
        )

    @cached_property
    def learned_terms(self) -> int:
        return self.learner.term_count(self.score) if self.learner else 0

    @property
    def linear_width(self) -> int:
        return self.design.width + len(self.labels) + self.learned_terms

    @property
    def width(self) -> int:
        return self.linear_width + self.function_class.terms

    @cached_property
    def work(self) -> int:
        """Roughly what one cutoff costs: a hundred units take a few microseconds."""
        return self.linear_width**2 + self.function_class.extra_work

    def levels(self, faults: Faults, alpha: float) -> Floats:
        """The quantile that each side of each row's score is fitted at."""
        sides, column = len(self.score.sides), self.recipe.alpha_column
        if column is None:
            return np.array([1 - alpha / sides]).repeat(faults.table.rows)  # quicker than np.full
        return 1 - read_alphas(faults, column) / sides

    def targets(self, faults: Faults, alpha: float) -> Floats:
        """The coverage that each row is promised."""
        return 1 - (1 - self.levels(faults, alpha)) * len(self.score.sides)

    def rows_needed(self, alpha: float) -> int:
        """The fewest rows that give a group a finite deterministic set."""
        return rows_needed(self.score, alpha)

    def too_few_rows(self, rows: int, alpha: float) -> str:
        return coded(
            "too_few_rows",
            f"The calibration has {rows:,} rows, and a finite set at {100 * (1 - alpha):g}% "
            f"coverage needs {self.rows_needed(alpha):,} rows. Add rows, or ask for less coverage.",
        )

    def features(self, faults: Faults, labelled: bool = False) -> Floats:
        """The solver's features. Unless the rows are labelled, the labels' terms are zero."""
        linear = self.design.features(faults)
        if self.labels and labelled:
            linear = np.hstack([linear, label_terms(self.score, faults.table, self.labels)])
        elif self.labels:
            linear = np.pad(linear, ((0, 0), (0, len(self.labels))))
        if self.learner and self.learned_terms:
            linear = np.hstack([linear, self.learner.terms(self.score, faults)])
        return self.function_class.extend(linear, faults)

    def problems(self, table: Table, alpha: float) -> list[Problem]:
        """The quantile regression of each side, on the calibration's rows."""
        faults = Faults(table)
        features, levels = self.features(faults, labelled=True), self.levels(faults, alpha)
        scores = self.score.scores(faults)
        faults.refuse("Mend the data.")
        items = self.score.items(faults)
        count = table.rows if items is None else len(items.rows)
        keys = uniforms(self.seed, "calibration keys", position_tokens(count))
        if items is None:
            return [Problem(features, side, keys, levels) for side in scores]
        rows = items.rows
        return [Problem(features[rows], items.scores, keys, levels[rows], items.weights, rows)]

    def left_out_coverage(self, sides: Sequence[Fit], table: Table) -> Floats:
        """How much of each calibration row is covered when it is predicted from the others."""
        return self.by_row([fit.left_out_coverage(self.recipe.randomize) for fit in sides], table)

    def by_row(self, sides: Sequence[Floats], table: Table) -> Floats:
        """Each row's coverage, from that of each of the problems' rows on each side."""
        faults, covered = Faults(table), np.prod(sides, axis=0)
        if (items := self.score.items(faults)) is not None:
            covered = 1 - np.bincount(items.rows, items.weights * (1 - covered))
        return np.where(self.score.safe_rows(faults), 1.0, np.maximum(covered, 0))

    def fit(self, problems: list[Problem], alpha: float, progress: Progress = ignore) -> Fits:
        fits, started = [], time.perf_counter()
        for side, problem in enumerate(problems):
            part = portion(progress, side / len(problems), (side + 1) / len(problems))
            fits.append(self.function_class.fit(problem, len(problem.scores), progress=part))
            part(1.0)
        return Fits(alpha, tuple(fits), time.perf_counter() - started)


def rows_needed(score: Score, alpha: float) -> int:
    return max(1, math.ceil(len(score.sides) / alpha * (1 - 1e-12)) - 1)


def read_alphas(faults: Faults, column: str) -> Floats:
    """Each row's own α. Rows with an unusable one are marked."""
    alphas = faults.numbers(column)
    outside = (alphas < SMALLEST_ALPHA) | (alphas > LARGEST_ALPHA)
    faults.add(outside, column, lambda row: f"alpha is {alphas[row]:g}. Give one between 0 and 1.")
    return np.where(outside, 0.5, alphas)


def alpha_warnings(alpha: float | None) -> list[str]:
    if alpha is None or alpha <= 0.5:
        return []
    return [
        coded(
            "large_alpha",
            f"alpha is the share of outcomes that may be missed, so at {alpha:g} the sets cover "
            f"only {100 * (1 - alpha):.4g}%. Was {1 - alpha:.6g} meant? "
            f"For {100 * alpha:.6g}% coverage, send " + cure("alpha", round(1 - alpha, 12)) + ".",
        )
    ]
