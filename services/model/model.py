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
from tiltproof.schemas.export import DateHabit, LearnedClusters
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.draws import position_tokens, uniforms
from tiltproof.services.common.limits import UNLIMITED, Limits
from tiltproof.services.common.progress import ignore, portion
from tiltproof.services.model.assurance import Assurance, rows_to_assure
from tiltproof.services.model.classes import FunctionClass, make_class
from tiltproof.services.model.classes.grouped import GroupedClass
from tiltproof.services.model.clusters import Clusters, codes_in, dense
from tiltproof.services.model.conditions import Design
from tiltproof.services.model.labels import LabelGroups, check_label_columns
from tiltproof.services.model.learning.learner import Learner
from tiltproof.services.model.packing import Packing, choose_packing
from tiltproof.services.model.pairs import features_of
from tiltproof.services.model.scores import Score, make_score
from tiltproof.services.model.source import Source
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Fit, Floats, Integers, Problem, Progress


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
    """With `by_label`, the codes of the `LabelGroups` that have a term."""
    within: list[str | None] = field(default_factory=list)
    """The levels of `by_label.within`."""
    rows_looked_at: int = 0
    """How many of the first rows were there when the conditions were last changed."""
    learner: Learner | None = None
    """With `learn`. If it reshapes the score, then `score` is the reshaped one."""
    clustering: LearnedClusters | None = None
    """None if the rows are taken to be independent."""
    assurance: Assurance | None = None
    """With `assurance`, once the groups have been measured."""
    biased: bool = False
    """Rows were skipped, or cannot be covered, in a way that voids the guarantee."""
    leading_rows: int = 0
    """How many stored rows were learned from. They come first, and only a replay reads them."""
    habits: dict[str, DateHabit] = field(default_factory=dict)
    """How the rows' dates were written, by column. Later tables are read alike."""
    part_counts: list[int] = field(default_factory=list)
    """With `total`, how many parts the calibration's totals had."""

    def __post_init__(self) -> None:
        """The linear class takes the solver that can read this model's features."""
        if bool(self.packing.levels) != isinstance(self.function_class, GroupedClass):
            linear = GroupedClass() if self.packing.levels else FunctionClass()
            object.__setattr__(self, "function_class", linear)

    @classmethod
    def restore(cls, recipe: dict[str, Any], seed: int, learned: dict[str, Any]) -> "Model":
        parsed = Recipe.model_validate(recipe)
        score = make_score(parsed.score, learned["score"])
        learner = Learner(learned["learning"]) if learned.get("learning") else None
        clustering, assurance = learned.get("clusters"), learned.get("assurance")
        return cls(
            parsed,
            seed,
            score if learner is None else learner.reshaped(score),
            Design.from_state(learned["conditions"], UNLIMITED),
            make_class(parsed.smooth, learned["smooth"]),
            learned["labels"],
            within=learned.get("within", []),
            rows_looked_at=learned.get("rows_looked_at", 0),
            learner=learner,
            clustering=None if clustering is None else LearnedClusters(**clustering),
            assurance=None if assurance is None else Assurance(assurance),
            biased=learned.get("biased", False),
            leading_rows=learned.get("leading_rows", 0),
            habits={name: DateHabit(**each) for name, each in learned.get("dates", {}).items()},
            part_counts=learned.get("part_counts", []),
        )

    def learned(self) -> dict[str, Any]:
        """All that was learned from the rows, other than the fits, as JSON."""
        dates = {name: habit.model_dump() for name, habit in self.habits.items()}
        return {
            "score": self.score.state(),
            "conditions": self.design.state(),
            "smooth": self.function_class.state(),
            "labels": self.labels,
            **({"within": self.within} if self.within else {}),
            **({"rows_looked_at": self.rows_looked_at} if self.rows_looked_at else {}),
            **({"learning": self.learner.state} if self.learner else {}),
            **({"clusters": self.clustering.model_dump()} if self.clustering else {}),
            **({"assurance": self.assurance.state} if self.assurance else {}),
            **({"biased": True} if self.biased else {}),
            **({"leading_rows": self.leading_rows} if self.leading_rows else {}),
            **({"dates": dates} if dates else {}),
            **({"part_counts": self.part_counts} if self.part_counts else {}),
        }

    def split(self) -> "Model":
        """Split conformal on the plain scores."""
        design = Design.learn([], Table({}, 0), UNLIMITED)
        assurance = self.assurance.overall() if self.assurance else None
        return Model(self.recipe, self.seed, self.score.plain(), design, assurance=assurance)

    @cached_property
    def label_groups(self) -> LabelGroups:
        return LabelGroups(self.recipe, self.score, self.labels, self.within)

    @cached_property
    def packing(self) -> Packing:
        return choose_packing(self.recipe, self.design, len(self.labels))

    @property
    def packs_labels(self) -> bool:
        return self.packing.holds(self.design.width)

    @property
    def packs_condition(self) -> bool:
        return bool(self.packing.levels) and not self.packs_labels

    @cached_property
    def source(self) -> Source:
        design, clustering = self.design, self.clustering
        chosen = design.chosen_from_rows or self.function_class.chosen_from_rows
        chosen = chosen or self.score.reading.priors is not None or self.label_groups.has_pools
        disjoint = design.only_groups and len(design.terms) + bool(self.recipe.by_label) <= 1
        has_more_terms = self.width > design.width + len(self.labels)
        return Source(
            self.recipe,
            features_of(self.recipe, self.score),
            cutoffs_a_side=self._cutoffs_a_side(),
            chosen_from_rows=chosen or self.rows_looked_at > 0,
            disjoint=disjoint,
            biased=self.biased,
            loosely_clustered=clustering is not None and not clustering.exact,
            plain_groups=disjoint and not (has_more_terms or clustering or self.score.itemised),
        )

    def _cutoffs_a_side(self) -> int:
        """Unless the labels are packed, a batch is asked about each term in turn."""
        if self.packs_labels:
            return min(len(self.labels), len(self.score.labels or ()))
        return len(self.labels) or 1

    @cached_property
    def learned_terms(self) -> int:
        return self.learner.term_count(self.score) if self.learner else 0

    @property
    def linear_width(self) -> int:
        return self.design.width + len(self.labels) + self.learned_terms

    @property
    def width(self) -> int:
        return self.linear_width + self.function_class.terms

    @property
    def columns(self) -> int:
        """The width of the features, which is below the count of terms if some are packed."""
        return self.packing.columns(self.width)

    @cached_property
    def work(self) -> int:
        """Roughly what one cutoff costs: a hundred units take a few microseconds."""
        if self.packing.levels:
            return 4 if self.columns == 2 else 100 + 8 * self.columns**2
        return self.linear_width**2 + self.function_class.extra_work

    def check_size(self, rows: int, limits: Limits) -> None:
        """Refuse a model whose terms are too many, alone or for that many calibration rows."""
        self.design.check_width(limits, self.packs_condition)
        if not self.packs_labels:
            check_label_columns(len(self.labels), rows)
        limits.check_size(rows, self.columns, "terms")

    def levels(self, faults: Faults, alpha: float) -> Floats:
        """The quantile that each side of each row's score is fitted at."""
        sides, column = len(self.score.sides), self.recipe.alpha_column
        if column is None:
            return np.array([1 - alpha / sides]).repeat(faults.table.rows)  # quicker than np.full
        return 1 - read_alphas(faults, column) / sides

    def targets(self, faults: Faults, alpha: float) -> Floats:
        """The coverage that each row is promised."""
        return 1 - (1 - self.levels(faults, alpha)) * len(self.score.sides)

    def assured(self, levels: Floats, features: Floats, alpha: float) -> Floats:
        """The rows' levels, raised as far as their groups need for the assurance."""
        if self.assurance is None or self.recipe.assurance is None:
            return levels
        asked = alpha, self.recipe.assurance, len(self.score.sides)
        return self.assurance.levels(features, self.packing, *asked)

    @property
    def unit(self) -> str:
        """What counts once."""
        return "row" if self.recipe.cluster is None else "cluster"

    def rows_needed(self, alpha: float) -> int:
        """The fewest rows, or clusters, that give a group a finite deterministic set."""
        return rows_needed(self.score, alpha, self.recipe.assurance)

    def too_few_rows(self, count: int, alpha: float) -> str:
        units, assured = f"{self.unit}s", " with that assurance" if self.recipe.assurance else ""
        return coded(
            "too_few_rows",
            f"The calibration has {count:,} {units}, and a finite set at {100 * (1 - alpha):g}% "
            f"coverage{assured} needs {self.rows_needed(alpha):,} {units}. Add {units}, or ask for "
            "less coverage.",
        )

    @property
    def cluster_column(self) -> str | None:
        """The one that is named, or else the one that is suspected."""
        return self.recipe.cluster or (self.clustering.column if self.clustering else None)

    def cluster_codes(self, table: Table) -> Integers | None:
        """The cluster of each of the calibration's rows, or None if they are independent."""
        if self.cluster_column is not None:
            return codes_in(table, self.cluster_column)
        if self.clustering is None:
            return None
        found = find_clusters(table, self.score.plain(), self.design.columns)
        return None if found is None else dense(found.codes)

    def clusters(self, table: Table) -> Clusters | None:
        if (codes := self.cluster_codes(table)) is None:
            return None
        if self.recipe.cluster is None:
            return Clusters(codes)
        faults = Faults(table)
        groups, others = self.design.groups_and_others(faults)
        if self.labels:
            groups.append(self.label_groups.row_terms(table))
        if self.learner and self.learned_terms:
            others.append(self.learner.terms(self.score, faults))
        return Clusters.within(codes, groups, others)

    def features(self, faults: Faults, labelled: bool = False) -> Floats:
        """The solver's features. Unless the rows are labelled, they are in no label's group."""
        design, rows = self.design, faults.table.rows
        parts = [(design.without_category if self.packs_condition else design).features(faults)]
        if self.labels and not self.packs_labels:
            parts.append(np.zeros((rows, len(self.labels))))
        if self.learner and self.learned_terms:
            parts.append(self.learner.terms(self.score, faults))
        if self.packing.levels:
            levels = np.full(rows, -1) if self.packs_labels else design.category_levels(faults)
            parts.append(levels[:, None].astype(np.float64))
        linear = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if self.labels and labelled:
            self.mark_labels(linear, self.label_groups.row_terms(faults.table))
        return self.function_class.extend(linear, faults)

    def mark_labels(self, features: Floats, terms: Integers) -> None:
        """Put rows that are in no label's group into that of a term each, or of none for −1."""
        if self.packs_labels:
            features[:, -1] = terms
        else:
            rows = np.flatnonzero(terms >= 0)
            features[rows, self.packing.column(self.design.width) + terms[rows]] = 1.0

    def problems(self, table: Table, alpha: float) -> list[Problem]:
        """The quantile regression of each side, on the calibration's rows."""
        faults = Faults(table)
        features, levels = self.features(faults, labelled=True), self.levels(faults, alpha)
        levels, scores = self.assured(levels, features, alpha), self.score.scores(faults)
        faults.refuse("Mend the data.")
        items = self.score.items(faults)
        count = table.rows if items is None else len(items.rows)
        keys = uniforms(self.seed, "calibration keys", position_tokens(count))
        clusters = self.clusters(table) if self.recipe.cluster is not None else None
        weights, cells = (clusters.weights, clusters.cells) if clusters else (None, None)
        if items is None:
            return [Problem(features, side, keys, levels, weights, cells) for side in scores]
        rows = items.rows
        weights = items.weights if weights is None else items.weights * weights[rows]
        examples = rows if cells is None else cells[rows]
        return [Problem(features[rows], items.scores, keys, levels[rows], weights, examples)]

    def calibrating(self, stored: Table) -> Table:
        """The stored rows that calibrate."""
        return (
            stored.take(np.arange(self.leading_rows, stored.rows)) if self.leading_rows else stored
        )

    def left_out_coverage(self, sides: Sequence[Fit], table: Table) -> Floats:
        """How much of each calibration row is covered when it is predicted from the others."""
        return self.by_row([fit.left_out_coverage(self.recipe.randomize) for fit in sides], table)

    def by_row(self, sides: Sequence[Floats], table: Table) -> Floats:
        """Each row's coverage, from that of each of the problems' rows on each side."""
        faults, covered = Faults(table), np.prod(sides, axis=0)
        if (items := self.score.items(faults)) is not None:
            covered = 1 - np.bincount(items.rows, items.weights * (1 - covered))
        covered = np.where(self.score.lost_rows(faults), 0.0, covered)
        return np.where(self.score.safe_rows(faults), 1.0, np.maximum(covered, 0))

    def fit(self, problems: list[Problem], alpha: float, progress: Progress = ignore) -> Fits:
        fits, started = [], time.perf_counter()
        for side, problem in enumerate(problems):
            part = portion(progress, side / len(problems), (side + 1) / len(problems))
            fits.append(self.function_class.fit(problem, len(problem.scores), progress=part))
            part(1.0)
        return Fits(alpha, tuple(fits), time.perf_counter() - started)


def rows_needed(score: Score, alpha: float, assurance: float | None = None) -> int:
    needed = max(1, math.ceil(len(score.sides) / alpha * (1 - 1e-12)) - 1)
    if assurance is None:
        return needed
    return max(needed, rows_to_assure(alpha, assurance, len(score.sides)))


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
