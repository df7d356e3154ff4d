"""Answer questions about a stored calibration's coverage."""

from schemas.coverage import CoverageQuery, CoverageReply
from services.calibration.catalog import Catalog
from services.coverage.audit import make_audit
from services.coverage.estimates import default_tilts, estimate, named_tilts, size_warnings
from services.limits import Limits
from services.prediction.methods import check_alpha


class Analyst:
    def __init__(self, catalog: Catalog, limits: Limits) -> None:
        self._catalog, self._limits = catalog, limits

    def coverage(self, query: CoverageQuery) -> CoverageReply:
        calibration = self._catalog.get(query.calibration)
        model, table = calibration.model, self._catalog.rows(calibration)
        check_alpha(query.alpha, model)
        fits = self._catalog.fits(calibration, query.alpha)
        audit = self._catalog.derived(
            calibration, ("audit", fits.alpha), lambda: make_audit(model, fits, table)
        )
        tilts = (
            named_tilts(query.tilt, table, self._limits)
            if query.tilt
            else default_tilts(model, table)
        )
        estimates = [one for each in tilts for one in estimate(audit, each, model)]
        return CoverageReply(
            calibration=calibration.summary.name,
            version=calibration.summary.version,
            alpha=fits.alpha,
            estimates=estimates,
            warnings=size_warnings(estimates),
        )
