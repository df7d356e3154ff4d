"""Plan a new version from a stored one: with more rows, or with other conditions."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tiltproof.schemas.calibration import RecalibrateRequest, Recipe, RowsRequest
from tiltproof.schemas.messages import coded
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import (
    CHOSEN_AFTER_LOOKING,
    Plan,
    find_faults,
    is_biased,
    keeping_unknown_labels,
    make_plan,
    valid_rows,
    with_conditions_chosen,
)
from tiltproof.services.model.clusters import tokens_in
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Table
from tiltproof.services.tables.stacking import stacked


def plan_with_rows(
    calibration: Version,
    request: RowsRequest,
    table: Table,
    limits: Limits,
    unasked: Collection[str] = (),
) -> Plan:
    """`unasked` are stored columns that the new rows are not expected to have."""
    table.expect(lambda sheet: sheet.has(calibration.labelled_columns))
    if not table.rows:
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows to add.")
    recipe, stored = _recipe(calibration), calibration.rows()
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    table.read_as_text(calibration.text_columns)
    score = keeping_unknown_labels(recipe, calibration.model.score, table, request.invalid_rows)
    # The new rows are checked by themselves, so that an error has the request's row numbers.
    faults = find_faults(
        recipe.model_copy(update={"conditions": [], "smooth": None}),
        score,
        table,
        limits,
    )
    calibration.model.features(faults)
    table.adopt(stored.names)
    valid, warnings = valid_rows(faults, request.invalid_rows)
    skipped = table.rows - valid.rows
    valid = _without_learned_clusters(calibration.model, valid, warnings)
    kept = request.keep_last or stored.rows + valid.rows
    kept = min(kept, valid.rows) if request.replace else kept
    old, added = _last(stored, kept - valid.rows), _last(valid, kept)
    limits.check_table(old.rows + added.rows, len({*old.names, *added.names}))
    if absent := [name for name in stored.names if name not in {*valid.names, *unasked}]:
        warnings.append(
            coded(
                "columns_absent",
                f"The new rows lack the columns {quoted(absent)}, which count as missing.",
            )
        )
    earlier = replace(calibration.model, score=score)
    plan = make_plan(recipe, stacked(old, added), "error", earlier.seed, limits, earlier)
    plan = replace(plan, skipped_rows=skipped, warnings=warnings + plan.warnings)
    plan = _biased(plan, calibration if old.rows else None)
    looked_at = calibration.model.rows_looked_at - (stored.rows - old.rows)
    return with_conditions_chosen(
        _restarted(plan, calibration), min(looked_at, plan.table.rows - plan.learning_rows)
    )


def plan_with_conditions(calibration: Version, request: RecalibrateRequest, limits: Limits) -> Plan:
    recipe = _recipe(calibration).model_copy(update={"conditions": request.conditions})
    plan = make_plan(
        recipe,
        calibration.rows(),
        request.invalid_rows,
        calibration.model.seed,
        limits,
        calibration.model,
    )
    return with_conditions_chosen(
        _restarted(_biased(plan, calibration), calibration), plan.table.rows
    )


def _without_learned_clusters(model: Model, table: Table, warnings: list[str]) -> Table:
    """The sets fit those clusters too well, so their rows would make the cutoffs too small."""
    for column, ids in (model.learner.state.get("clusters", {}) if model.learner else {}).items():
        if not table.has([column]):
            continue
        known = np.isin(tokens_in(table, column), np.array(ids, np.uint64))
        known &= ~table.column(column).missing()
        text = (
            f"{known.sum():,} of the {table.rows:,} new rows belong to a {quoted(column)} that the "
            "sets were learned from, so they cannot calibrate."
        )
        if known.all():
            raise InvalidError.at("/data", f"{text} Add rows of others, or calibrate afresh.")
        if known.any():
            warnings.append(coded("rows_set_aside", f"{text} They were left out."))
            table = table.take(np.flatnonzero(~known))
    return table


def _biased(plan: Plan, base: Version | None) -> Plan:
    """A version that keeps the rows of a biased one is biased too."""
    inherited = [each for each in base.findings.warnings if is_biased([each])] if base else []
    warnings = plan.warnings + inherited
    return replace(plan, model=replace(plan.model, biased=is_biased(warnings)), warnings=warnings)


def _restarted(plan: Plan, base: Version) -> Plan:
    if base.latest is None or not base.latest.step:
        return plan
    warning = coded(
        "adapting_restarted",
        f"The new version adapts from step 0. The reports that moved version "
        f"{base.summary.version} to step {base.latest.step:,} do not carry over: add their "
        "rows, or report them again.",
    )
    return replace(plan, warnings=[*plan.warnings, warning])


def with_rows_looked_at(model: Model, warnings: list[str], rows: int) -> Model:
    """The first release stored no count, so its warning is the only trace that it left."""
    if model.rows_looked_at or CHOSEN_AFTER_LOOKING not in warnings:
        return model
    return replace(model, rows_looked_at=rows)


def _recipe(base: Version) -> Recipe:
    """The base's recipe, with its fitted temperature or scales filled in as given values.

    The rows that fitted those are not stored, and fitting them again would set more rows aside.
    """
    recipe = base.model.recipe
    score = recipe.score.model_copy(update=base.model.score.settled())
    return recipe.model_copy(update={"score": score})


def _last(table: Table, rows: int) -> Table:
    return table if rows >= table.rows else table.take(np.arange(table.rows - rows, table.rows))
