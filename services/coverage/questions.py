"""Answer questions about a calibration's coverage."""

from collections.abc import Sequence

from tiltproof.schemas.coverage import CoverageQuery, CoverageReply, CoverageRequest, Estimate
from tiltproof.schemas.messages import cure
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage.audit import AuditedCalibration, audit_calibration
from tiltproof.services.coverage.estimates import (
    default_tilts,
    estimate,
    given_tilt,
    named_tilts,
    outside_tilts,
    size_warnings,
)
from tiltproof.services.coverage.traffic import weigh_traffic
from tiltproof.services.model.conditions import Tilts
from tiltproof.services.model.conditions.design import tilt_warnings
from tiltproof.services.tables import Table


def coverage_under(calibration: Version, request: CoverageQuery, limits: Limits) -> CoverageReply:
    """Under the tilts of a query string."""
    return _under_tilts(audit_calibration(calibration, request.alpha), request.tilt, limits, False)


def coverage_for(
    calibration: Version, request: CoverageRequest, table: Table | None, limits: Limits
) -> CoverageReply:
    """Under the request's tilts or weights, or for a sample of traffic."""
    _check_choice(request, table)
    if table is not None:
        known = [column.name for column in calibration.findings.columns]
        table.expect(lambda sheet: any(sheet.has([name]) for name in known))
        limits.check_table(table.rows, len(table.names))
    audited = audit_calibration(calibration, request.alpha)
    if table is not None:
        return _for_traffic(audited, request, table)
    if request.weights is None:
        return _under_tilts(audited, request.tilts or [], limits, True)
    tilt = given_tilt(request.weights, audited.table.rows)
    return _reply(audited, estimate(audited.audit, tilt, calibration.model, promised=False))


def _under_tilts(
    audited: AuditedCalibration, texts: list[str], limits: Limits, in_body: bool
) -> CoverageReply:
    calibration, table, audit, _ = audited
    model, estimates = calibration.model, []
    for text, tilts in zip(texts, named_tilts(texts, table, limits, in_body), strict=True):
        estimates += estimate(audit, tilts, model, text in model.recipe.conditions or None)
    for tilts in [] if texts else default_tilts(model, table) + outside_tilts(model, table):
        estimates += estimate(audit, tilts, model, promised=True)
    return _reply(audited, estimates, tilt_warnings(texts, table, limits))


def _check_choice(request: CoverageRequest, traffic: Table | None) -> None:
    choices = {"tilts": request.tilts, "weights": request.weights, "data": traffic}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        detail = "Give " + cure(given[0]) + " or " + cure(given[1]) + ", and not both."
        raise InvalidError.at(f"/{given[1]}", detail)
    if request.columns is not None and traffic is None:
        raise InvalidError.at(
            "/columns",
            cure("columns", remove=True)
            + " picks among those of "
            + cure("data")
            + ". Leave it out.",
        )


def _for_traffic(
    audited: AuditedCalibration, request: CoverageRequest, sent: Table
) -> CoverageReply:
    model = audited.calibration.model
    traffic = weigh_traffic(
        model, audited.table, audited.audit.chances[0], sent, request.columns, request.invalid_rows
    )
    # Traffic is a sample of rows, so its weights take the place of those of the clusters.
    clusters = audited.audit.clusters
    weights = traffic.weights if clusters is None else traffic.weights / clusters.weights
    tilt = Tilts(["expected traffic"], None, weights, frozenset())
    (found,) = estimate(audited.audit, tilt, model, promised=False)
    low, high = traffic.interval(audited.audit.chances[0], clusters)
    widened = found.model_copy(update={"low": low, "high": high})
    return _reply(audited, [widened], traffic.warnings, traffic.columns)


def _reply(
    audited: AuditedCalibration,
    estimates: list[Estimate],
    warnings: Sequence[str] = (),
    columns: list[str] | None = None,
) -> CoverageReply:
    return CoverageReply(
        **audited.calibration.about(audited.alpha),
        estimates=estimates,
        columns=columns,
        warnings=[*warnings, *size_warnings(estimates), *audited.calibration.model.source.caveats],
    )
