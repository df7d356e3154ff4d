"""Check a table and fit it. Nothing here is stored, so a failure changes nothing."""

import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiltproof.schemas.base import InvalidRows
from tiltproof.schemas.calibration import ColumnSummary, Findings, Recipe
from tiltproof.services.calibration.labels import label_warnings, seen_labels
from tiltproof.services.calibration.model import Fits, Model, read_alphas
from tiltproof.services.classes import make_class
from tiltproof.services.conditions import Design, check_conditions
from tiltproof.services.errors import InvalidError, quoted
from tiltproof.services.limits import Limits
from tiltproof.services.progress import ignore, portion
from tiltproof.services.scores import make_score
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Progress

VALIDATION_SHARE = 0.8
"""The part of the progress that goes to cross-validation, if there is any."""


@dataclass(frozen=True)
class Plan:
    """Valid rows, and all that can be learned from them without a fit."""

    model: Model
    table: Table
    skipped_rows: int
    warnings: list[str]

    def state(self) -> dict[str, Any]:
        """All but the rows, as JSON."""
        model = self.model
        return {
            "model": [model.recipe.model_dump(mode="json"), model.seed, model.learned()],
            "skipped_rows": self.skipped_rows,
            "warnings": self.warnings,
        }

    @classmethod
    def restore(cls, state: dict[str, Any], table: Table) -> "Plan":
        return cls(Model.restore(*state["model"]), table, state["skipped_rows"], state["warnings"])


@dataclass(frozen=True)
class Draft:
    model: Model
    table: Table
    fits: Fits
    findings: Findings


def make_plan(
    recipe: Recipe, table: Table, invalid_rows: InvalidRows, seed: int | None, limits: Limits
) -> Plan:
    """Quick, and raises every error that the request itself can be blamed for."""
    if not table.rows:
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows to calibrate on.")
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    seed = secrets.randbits(63) if seed is None else seed
    valid, warnings = valid_rows(find_faults(recipe, table, limits), invalid_rows)
    score, remaining = make_score(recipe.score).learn(valid, np.random.default_rng(seed))
    used = valid if remaining is None else valid.take(remaining)
    if used.rows < valid.rows:
        warnings.append(
            f"{valid.rows - used.rows:,} rows were set aside to fit the temperature, "
            "and the calibration omits them."
        )
    if recipe.alpha_column is not None:
        mean = float(read_alphas(Faults(used), recipe.alpha_column).mean())
        recipe = recipe.model_copy(update={"alpha": float(f"{mean:.12g}")})
    function_class = make_class(recipe.smooth).learn(used, seed)
    labels = seen_labels(score, used) if recipe.by_label else []
    model = Model(
        recipe, seed, score, Design.learn(recipe.conditions, used, limits), function_class, labels
    )
    limits.check_size(used.rows, model.width, "terms")
    return Plan(model, used, table.rows - valid.rows, warnings)


def make_draft(plan: Plan, progress: Progress = ignore) -> Draft:
    model, table, recipe = plan.model, plan.table, plan.model.recipe
    problems = model.problems(table, recipe.alpha)
    share = VALIDATION_SHARE if recipe.smooth and recipe.smooth.penalty == "cv" else 0.0
    tuned = model.function_class.tune(problems, portion(progress, 0, share))
    model = replace(model, function_class=tuned)
    fits = model.fit(problems, recipe.alpha, portion(progress, share, 1))
    read = [*model.score.columns, *model.design.columns, *tuned.columns, recipe.alpha_column]
    findings = Findings(
        rows=table.rows,
        skipped_rows=plan.skipped_rows,
        features=model.linear_width,
        temperature=model.score.state().get("temperature"),
        conditions=model.design.describe(table),
        smooth=tuned.summary(),
        columns=[ColumnSummary(name=name, kind=table.column(name).kind) for name in table.names],
        inputs=[
            name for name in dict.fromkeys(read) if name is not None and name != model.score.target
        ],
        warnings=plan.warnings + _size_warnings(model, table, fits) + tuned.warnings(),
    )
    return Draft(model, table, fits, findings)


def find_faults(recipe: Recipe, table: Table, limits: Limits) -> Faults:
    score, function_class = make_score(recipe.score), make_class(recipe.smooth)
    score.check_allow_empty(recipe.allow_empty)
    for pointer, columns in (
        ("/smooth/columns", function_class.columns),
        ("/alpha_column", [recipe.alpha_column]),
    ):
        if score.target in columns:
            detail = f"The target {quoted(score.target)} is unknown when predicting. Use another."
            raise InvalidError.at(pointer, detail)
    faults = Faults(table)
    score.scores(faults)
    check_conditions(recipe.conditions, faults, [score.target], limits)
    function_class.check(faults)
    if recipe.alpha_column is not None:
        read_alphas(faults, recipe.alpha_column)
    return faults


def valid_rows(faults: Faults, invalid_rows: InvalidRows) -> tuple[Table, list[str]]:
    table = faults.table
    if not faults:
        return table.materialised(), list(table.notes)
    if invalid_rows == "error":
        faults.refuse()
    invalid = faults.rows
    if invalid.all():
        faults.refuse("No valid row is left to calibrate on: mend the data.")
    first = faults.place(int(invalid.argmax()))["detail"]
    warning = f"{invalid.sum():,} of {table.rows:,} rows were invalid and left out. {first}"
    return table.materialised().take(np.flatnonzero(~invalid)), [*table.notes, warning]


def _size_warnings(model: Model, table: Table, fits: Fits) -> list[str]:
    alpha = model.recipe.alpha
    needed = model.rows_needed(alpha)
    warnings = model.design.warnings(table, needed)
    if model.labels:
        warnings += label_warnings(model.score, table, needed)
    rank = fits.sides[0].rank
    if table.rows < needed:
        warnings.insert(0, model.too_few_rows(table.rows, alpha))
    elif table.rows < rank * needed:
        warnings.append(
            f"The conditions make {rank:,} independent terms, which is many for {table.rows:,} "
            f"rows: expect wide or unbounded sets below about {rank * needed:,} rows."
        )
    return warnings
