"""Plan a new version from a stored one: with more rows, or with other conditions."""

from dataclasses import replace

import numpy as np

from tiltproof.schemas.calibration import RecalibrateRequest, Recipe, RowsRequest
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import Plan, find_faults, make_plan, valid_rows
from tiltproof.services.tables import Table
from tiltproof.services.tables.stacking import stacked

CHOSEN_AFTER_LOOKING = (
    "The conditions were changed on the same rows. If they were chosen by looking at those rows, "
    "as a weak spot is, the guarantee is approximate until you calibrate on new ones."
)


def plan_with_rows(base: Version, request: RowsRequest, new: Table, limits: Limits) -> Plan:
    new.expect(lambda sheet: sheet.has(base.labelled_columns))
    if not new.rows:
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows to add.")
    recipe, stored = _recipe(base), base.rows()
    limits.check_size(new.rows)
    limits.check_table(new.rows, len(new.names))
    new.read_as_text(base.text_columns)
    # The new rows are checked by themselves, so that an error has the request's row numbers.
    faults = find_faults(
        recipe.model_copy(update={"conditions": [], "smooth": None}), base.model.score, new, limits
    )
    base.model.features(faults)
    new.adopt(stored.names)
    valid, warnings = valid_rows(faults, request.invalid_rows)
    kept = request.keep_last or stored.rows + valid.rows
    old, added = _last(stored, kept - valid.rows), _last(valid, kept)
    limits.check_table(old.rows + added.rows, len({*old.names, *added.names}))
    if absent := [name for name in stored.names if name not in set(valid.names)]:
        warnings.append(f"The new rows lack the columns {quoted(absent)}, which count as missing.")
    plan = make_plan(
        recipe,
        stacked(old, added),
        "error",
        base.model.seed,
        limits,
        base.model,
    )
    plan = replace(plan, skipped_rows=new.rows - valid.rows, warnings=warnings + plan.warnings)
    looked_at = _rows_looked_at(base) - (stored.rows - old.rows)
    return _looked_at(_restarted(plan, base), min(looked_at, plan.table.rows - plan.learning_rows))


def plan_with_conditions(base: Version, request: RecalibrateRequest, limits: Limits) -> Plan:
    recipe = _recipe(base).model_copy(update={"conditions": request.conditions})
    plan = make_plan(
        recipe,
        base.rows(),
        request.invalid_rows,
        base.model.seed,
        limits,
        base.model,
    )
    return _looked_at(_restarted(plan, base), plan.table.rows)


def _restarted(plan: Plan, base: Version) -> Plan:
    if base.latest is None or not base.latest.step:
        return plan
    warning = (
        f"The new version adapts from step 0. The reports that moved version "
        f"{base.summary.version} to step {base.latest.step:,} do not carry over: add their "
        "rows, or report them again."
    )
    return replace(plan, warnings=[*plan.warnings, warning])


def _rows_looked_at(base: Version) -> int:
    """A version that was stored with the warning and no count had all of its rows looked at."""
    warned = CHOSEN_AFTER_LOOKING in base.findings.warnings
    return base.model.rows_looked_at or (base.findings.rows if warned else 0)


def _looked_at(plan: Plan, rows: int) -> Plan:
    """The plan, with a warning if its conditions may have been chosen from its first rows."""
    if rows <= 0:
        return plan
    model = replace(plan.model, rows_looked_at=rows)
    return replace(plan, model=model, warnings=[*plan.warnings, CHOSEN_AFTER_LOOKING])


def _recipe(base: Version) -> Recipe:
    """The base's recipe, with its fitted temperature or scales filled in as given values.

    The rows that fitted those are not stored, and fitting them again would set more rows aside.
    """
    recipe = base.model.recipe
    score = recipe.score.model_copy(update=base.model.score.settled())
    return recipe.model_copy(update={"score": score})


def _last(table: Table, rows: int) -> Table:
    return table if rows >= table.rows else table.take(np.arange(table.rows - rows, table.rows))
