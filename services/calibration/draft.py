"""Check a table and fit it. Nothing here is stored, so a failure changes nothing."""

import secrets
from dataclasses import dataclass

import numpy as np

from schemas.base import InvalidRows
from schemas.calibration import ColumnSummary, Findings, Recipe
from services.calibration.model import Fits, Model
from services.conditions import Design, check_conditions
from services.errors import InvalidError
from services.scores import Score, make_score
from services.tables import Faults, Table


@dataclass(frozen=True)
class Draft:
    model: Model
    table: Table
    fits: Fits
    findings: Findings


def make_draft(recipe: Recipe, table: Table, invalid_rows: InvalidRows, seed: int | None) -> Draft:
    if not table.rows:
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows to calibrate on.")
    seed = secrets.randbits(63) if seed is None else seed
    score = make_score(recipe.score)
    score.check_allow_empty(recipe.allow_empty)

    valid, warnings = _valid_rows(recipe, score, table, invalid_rows)
    score, remaining = score.learn(valid, np.random.default_rng(seed))
    used = valid if remaining is None else valid.take(remaining)
    if used.rows < valid.rows:
        warnings.append(
            f"{valid.rows - used.rows:,} rows were set aside to fit the temperature, "
            "and the calibration omits them."
        )

    model = Model(recipe, seed, score, Design.learn(recipe.conditions, used))
    fits = model.fit(used, recipe.alpha)
    findings = Findings(
        rows=used.rows,
        skipped_rows=table.rows - valid.rows,
        features=model.design.width,
        temperature=score.state().get("temperature"),
        conditions=model.design.describe(used),
        columns=[ColumnSummary(name=name, kind=used.column(name).kind) for name in used.names],
        inputs=[
            name
            for name in dict.fromkeys([*score.columns, *model.design.columns])
            if name != score.target
        ],
        warnings=warnings + _size_warnings(model, used, fits),
    )
    return Draft(model, used, fits, findings)


def _valid_rows(
    recipe: Recipe, score: Score, table: Table, invalid_rows: InvalidRows
) -> tuple[Table, list[str]]:
    faults = Faults(table)
    score.scores(faults)
    check_conditions(recipe.conditions, faults, [score.target])
    if not faults:
        return table.materialised(), []
    if invalid_rows == "error":
        faults.refuse()
    invalid = faults.rows
    if invalid.all():
        faults.refuse("No valid row is left to calibrate on: mend the data.")
    first = faults.place(int(invalid.argmax()))["detail"]
    warning = f"{invalid.sum():,} of {table.rows:,} rows were invalid and left out. {first}"
    return table.take(np.flatnonzero(~invalid)), [warning]


def _size_warnings(model: Model, table: Table, fits: Fits) -> list[str]:
    alpha = model.recipe.alpha
    needed = model.rows_needed(alpha)
    warnings = model.design.warnings(table, needed)
    rank = fits.sides[0].rank
    if table.rows < needed:
        warnings.insert(0, model.too_few_rows(table.rows, alpha))
    elif table.rows < rank * needed:
        warnings.append(
            f"The conditions make {rank:,} independent terms, which is many for {table.rows:,} "
            f"rows: expect wide or unbounded sets below about {rank * needed:,} rows."
        )
    return warnings
