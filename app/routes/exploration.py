from fastapi import APIRouter, Request, Response

from tiltproof.app.http.bodies import CSV, csv_reply
from tiltproof.app.http.openapi import query_of
from tiltproof.app.http.problems import declared
from tiltproof.app.http.queries import validated_query
from tiltproof.app.routes import LabelsReference, Reference, engine_of
from tiltproof.schemas.coverage import Estimate
from tiltproof.schemas.exploration import (
    Cell,
    Examples,
    Heatmap,
    HeatmapColumns,
    HeatmapQuery,
    LabelCoverage,
    SetSizes,
    WeakSpots,
    WeakSpotsQuery,
)
from tiltproof.services.coverage.axes import heatmap_columns
from tiltproof.services.coverage.heatmap import make_heatmap

router = APIRouter(tags=["Coverage"])


@router.get(
    "/calibrations/{name}/weak-spots",
    response_model=WeakSpots,
    responses=CSV | declared(404, 413, 422, 503),
    openapi_extra=query_of(WeakSpotsQuery),
)
def weak_spots(request: Request, name: Reference) -> WeakSpots | Response:
    """Slices of one or two columns that are covered less often than the target."""
    query = validated_query(WeakSpotsQuery, request.query_params)
    reply = engine_of(request).weak_spots(name, query)
    return csv_reply(Estimate, reply.spots) if query.format == "csv" else reply


@router.get(
    "/calibrations/{name}/heatmap",
    response_model=Heatmap,
    responses=CSV | declared(404, 413, 422, 503),
    openapi_extra=query_of(HeatmapQuery),
)
def heatmap(request: Request, name: Reference) -> Heatmap | Response:
    """Coverage under a grid of Gaussian tilts across two number columns."""
    query = validated_query(HeatmapQuery, request.query_params)
    reply = make_heatmap(engine_of(request).catalog.get(name), query)
    return csv_reply(Cell, reply.cells) if query.format == "csv" else reply


@router.get("/calibrations/{name}/set-sizes", responses=declared(404, 422, 503))
def set_sizes(request: Request, name: Reference) -> SetSizes:
    """How large the sets are on the calibration's own rows, beside split conformal."""
    return engine_of(request).set_sizes(name)


@router.get("/calibrations/{name}/heatmap-columns", responses=declared(404, 422, 503))
def columns_for_heatmap(request: Request, name: Reference) -> HeatmapColumns:
    """The columns that are worth a heat map's axes."""
    return heatmap_columns(engine_of(request).catalog.get(name))


@router.get("/calibrations/{name}/examples", responses=declared(404, 422, 503))
def examples(request: Request, name: Reference) -> Examples:
    """The sets of up to 100 of the calibration's own rows, beside their outcomes."""
    return engine_of(request).examples(name)


@router.get("/calibrations/{name}/label-coverage", responses=declared(404, 422, 503))
def label_coverage(request: Request, name: LabelsReference) -> LabelCoverage:
    """How often the sets hold each true label."""
    return engine_of(request).label_coverage(name)
