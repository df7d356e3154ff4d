"""Answer questions about a stored calibration's coverage."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from tiltproof.schemas.coverage import CoverageQuery, CoverageReply, CoverageRequest, Estimate
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.conditions import Tilts
from tiltproof.services.coverage.audit import Audit, make_audit
from tiltproof.services.coverage.estimates import (
    default_tilts,
    estimate,
    given_tilt,
    named_tilts,
    size_warnings,
    wilson,
)
from tiltproof.services.coverage.traffic import weigh_traffic
from tiltproof.services.errors import InvalidError
from tiltproof.services.limits import Limits
from tiltproof.services.prediction.methods import check_alpha
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.tables import Table


class AuditedCalibration(NamedTuple):
    calibration: Calibration
    table: Table
    audit: Audit
    alpha: float


class Analyst:
    def __init__(self, catalog: Catalog, limits: Limits) -> None:
        self._catalog, self._limits = catalog, limits

    def examine(self, reference: str, alpha: float | None) -> AuditedCalibration:
        """A version with its rows and its audit at α, or at its own."""
        calibration = self._catalog.get(reference)
        model, rows = calibration.model, partial(self._catalog.rows, calibration)
        check_alpha(alpha, model)
        fits = self._catalog.fits(calibration, alpha)
        audit = self._catalog.derived(
            calibration, ("audit", fits.alpha), lambda: make_audit(model, fits, rows)
        )
        return AuditedCalibration(calibration, rows(), audit, fits.alpha)

    def coverage(self, query: CoverageQuery) -> CoverageReply:
        return self._under_tilts(self.examine(query.calibration, query.alpha), query.tilt, False)

    def coverage_for(self, request: CoverageRequest, traffic: Table | None) -> CoverageReply:
        """Under the request's tilts or weights, or for a sample of traffic."""
        _check_choice(request, traffic)
        if traffic is not None:
            self._limits.check_table(traffic.rows, len(traffic.names))
        audited = self.examine(request.calibration, request.alpha)
        if traffic is not None:
            return _for_traffic(audited, request, traffic)
        if request.weights is None:
            return self._under_tilts(audited, request.tilts or [], True)
        tilt = given_tilt(request.weights, audited.table.rows)
        return _reply(audited, estimate(audited.audit, tilt, audited.calibration.model))

    def _under_tilts(
        self, audited: AuditedCalibration, texts: list[str], in_body: bool
    ) -> CoverageReply:
        calibration, table, audit, _ = audited
        model, estimates = calibration.model, []
        for text, tilts in zip(
            texts, named_tilts(texts, table, self._limits, in_body), strict=True
        ):
            estimates += estimate(audit, tilts, model, text in model.recipe.conditions or None)
        for tilts in [] if texts else default_tilts(model, table):
            estimates += estimate(audit, tilts, model, promised=True)
        return _reply(audited, estimates)


def _check_choice(request: CoverageRequest, traffic: Table | None) -> None:
    choices = {"tilts": request.tilts, "weights": request.weights, "data": traffic}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) != 1:
        found = " and ".join(f"`{name}`" for name in given) or "none"
        raise InvalidError.at(
            f"/{given[-1]}" if given else "",
            f"Give exactly one of `tilts`, `weights` and `data`. The request has {found}.",
        )
    if request.columns is not None and traffic is None:
        raise InvalidError.at("/columns", "`columns` picks among those of `data`. Leave it out.")


def _for_traffic(
    audited: AuditedCalibration, request: CoverageRequest, sent: Table
) -> CoverageReply:
    model = audited.calibration.model
    traffic = weigh_traffic(model, audited.table, sent, request.columns, request.invalid_rows)
    tilt = Tilts(["expected traffic"], None, traffic.weights, frozenset())
    (found,) = estimate(audited.audit, tilt, model, promised=False)
    # The traffic is a sample too. It adds at most the variance of as many labelled rows.
    low, high = wilson(found.coverage, 1 / (1 / found.effective_n + 1 / traffic.rows))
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
        warnings=[*warnings, *size_warnings(estimates)],
    )
