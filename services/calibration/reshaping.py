"""The table that an operation works on: the request's, pivoted and then summed into totals."""

from typing import Any

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.schemas.calibration import Recipe, RowsRequest
from tiltproof.schemas.messages import coded
from tiltproof.schemas.monitor import OutcomesRequest
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.calibration.totals import (
    dated_columns,
    first_totals,
    later_totals,
    notes_on_counts,
)
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.limits import Limits
from tiltproof.services.tables import Table
from tiltproof.services.tables.pivot import pivoted

NAMING_FIELDS = ("id_column", "above", "below", "served", "columns", "series")
"""The fields in which a request to a calibration may name columns."""


def reshaped(table: Table, request: Any, calibration: Version | None, limits: Limits) -> Table:
    if calibration is not None:
        table.read_as_text(calibration.text_columns)
        for name in _named(request, "id_column"):
            if name not in calibration.findings.inputs:
                table.read_as_ids(name)
    if request.pivot is not None:
        table = pivoted(table, request.pivot, limits)
    if isinstance(request, Recipe) and request.total is not None:
        return first_totals(request, table, limits)
    if calibration is None or (total := calibration.model.recipe.total) is None:
        return table
    by = total.by
    if getattr(request, "recorded", False):  # such a report has only ids and outcomes
        by = _named(request, "id_column") or by
    table.expect(lambda sheet: sheet.has(by))
    latest = calibration.latest
    dated = dated_columns(None if latest is None else latest.adaptation.timeline)
    for name in _named(request, "observed_column") + _named(request, "time"):
        if table.has([name]):
            dated.setdefault(name, Timeline.of(AdaptSpec(time=name), table))
    limits.check_size(table.rows)
    named = [name for field in NAMING_FIELDS for name in _named(request, field)]
    totals = later_totals(
        calibration.model,
        table,
        by,
        dated,
        stored=[column.name for column in calibration.findings.columns],
        needed=[*calibration.findings.inputs, *named, *_grouping(calibration, request)],
        whole_only=isinstance(request, OutcomesRequest),
    )
    if isinstance(request, RowsRequest) and (odd := notes_on_counts(calibration.model, totals)):
        text = (
            f"{len(odd):,} of the {totals.rows:,} new totals have a count of parts that no earlier "
            "one had. If they are incomplete, add them again once all of their parts are there."
        )
        totals.notes = [*totals.notes, coded("uneven_totals", text)]
    return totals


def _named(request: Any, field: str) -> list[str]:
    value = getattr(request, field, None)
    if isinstance(value, dict):
        return list(value.values())
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, str)
    ]


def _grouping(calibration: Version, request: Any) -> list[str]:
    """Labelled rows also bring their clusters."""
    cluster = calibration.model.recipe.cluster
    return [cluster] if cluster and isinstance(request, RowsRequest | OutcomesRequest) else []
