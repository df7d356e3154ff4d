"""Judge versions on the same settled records, which none of them was calibrated on."""

from dataclasses import replace
from typing import Any

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.schemas.records import (
    ComparedGroup,
    ComparedVersion,
    CompareQuery,
    VersionComparison,
)
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.coverage.estimates import ALL_ROWS, default_tilts, outside_tilts, wilson
from tiltproof.services.model.clusters import Clusters, codes_in, tokens_in
from tiltproof.services.outcomes.records.contents import distinct
from tiltproof.services.outcomes.records.settled import (
    among_rows,
    no_records,
    settled_records,
    tagged_rows,
)
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Floats, Mask

MOST_GROUPS = 200
FEW_ROWS = 200


def compare(
    calibration: Version, request: CompareQuery, predictor: Predictor, outcomes: OutcomeStore
) -> VersionComparison:
    versions = [outcomes.version(calibration, each) for each in dict.fromkeys(request.version)]
    records, warnings = settled_records(calibration, outcomes, own=False)
    inputs = [name for each in versions for name in each.findings.inputs]
    every = tagged_rows(distinct(records, inputs))
    seen = np.any([among_rows(each, every) for each in versions], axis=0)
    if seen.all():
        raise no_records("Every settled record is among the rows of one of these versions.")
    rows = every.take(np.flatnonzero(~seen))
    judged = [_judged(each, rows, predictor) for each in versions]
    kept = np.flatnonzero(np.all([usable for _, usable in judged], axis=0))
    if not len(kept):
        raise no_records("No settled record has all the columns that these versions read.")
    rows = rows.take(kept)
    groups, compared = _groups(versions, rows), []
    for version, (measures, _) in zip(versions, judged, strict=True):
        own, column = measures[:, kept], version.model.cluster_column
        clusters = None
        if column is not None and rows.has([column]):
            clusters = Clusters(codes_in(rows, column)).measured(own[0])
        compared.append(
            ComparedVersion(
                version=version.summary.version,
                **_figures(own, np.ones(rows.rows), clusters),
                groups=[
                    ComparedGroup(tilt=name, **_figures(own, weights, clusters))
                    for name, weights in groups.items()
                ],
            )
        )
        warnings += _caveats(version, rows)
    if rows.rows < FEW_ROWS:
        text = f"Only {rows.rows:,} records could be used, so small differences are chance."
        warnings.append(coded("few_records", text))
    return VersionComparison(
        calibration=calibration.summary.name,
        rows=rows.rows,
        left_out=every.rows - rows.rows,
        versions=compared,
        warnings=list(dict.fromkeys(warnings)),
    )


def _judged(version: Version, rows: Table, predictor: Predictor) -> tuple[Floats, Mask]:
    """Each row's coverage, target and size, and whether the version can read it."""
    asked = PredictRequest(calibration=version.reference, data=None, seed=0, invalid_rows="skip")
    # Sets that have adapted have seen these outcomes, and would look better than they are.
    results = predictor.predict(replace(version, latest=None), asked, rows)
    covered = results.sets.covers(results.faults)
    targets = version.model.targets(results.faults, version.summary.alpha)
    return np.array([covered, targets, results.sets.sizes()], float), ~results.faults.rows


def _groups(versions: list[Version], rows: Table) -> dict[str, Floats]:
    """The weights of each group that any version names."""
    found: dict[str, Floats] = {}
    for version in versions:
        for tilts in default_tilts(version.model, rows) + outside_tilts(version.model, rows):
            for place, name in enumerate(tilts.names[: MOST_GROUPS - len(found)]):
                if tilts.weights is None:
                    weights = np.asarray(tilts.codes == place, np.float64)
                else:
                    weights = tilts.weights.reshape(rows.rows, -1)[:, place]
                if weights.any() and name != ALL_ROWS:
                    found[name] = weights
    return found


def _figures(measures: Floats, weights: Floats, clusters: Clusters | None) -> dict[str, Any]:
    covered, targets, sizes = measures
    total, finite = weights.sum(), weights * np.isfinite(sizes)
    coverage = min(float(weights @ covered / total), 1.0)
    worth = total**2 / (weights @ weights) if clusters is None else clusters.size(weights)
    low, high = wilson(coverage, float(worth))
    size = finite @ np.where(np.isfinite(sizes), sizes, 0)
    return {
        "rows": np.count_nonzero(weights),
        "coverage": coverage,
        "low": low,
        "high": high,
        "target": round(weights @ targets / total, 10),
        "mean_size": size / finite.sum() if finite.any() else None,
        "unbounded": max(0, 1 - finite.sum() / total),
    }


def _caveats(version: Version, rows: Table) -> list[str]:
    column, stored = version.model.cluster_column, version.stored_rows()
    warnings = list(version.model.source.caveats)
    if column is not None and rows.has([column]):
        shared = np.isin(tokens_in(rows, column), tokens_in(stored, column))
        if count := np.count_nonzero(shared & ~rows.column(column).missing()):
            text = (
                f"{count:,} of the records belong to clusters that version "
                f"{version.summary.version} was calibrated on, so it may do worse on new ones."
            )
            warnings.append(coded("clusters_shared", text))
    return warnings
