"""The routes that list, describe, delete and move stored calibrations."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from tiltproof.app.http.bodies import LongReply
from tiltproof.app.http.openapi import NAME, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.receipts import HEADER, receipt_of
from tiltproof.app.routes import engine_of
from tiltproof.app.routes.jobs import ACCEPTED, PREFER, receive_for_job, run_job
from tiltproof.schemas.base import Query
from tiltproof.schemas.calibration import (
    CalibrationDetail,
    CalibrationPage,
    CalibrationReply,
    ImportQuery,
    PageQuery,
)

Reference = Annotated[
    str, Path(description=NAME, openapi_examples={"example": {"value": "example"}})
]
BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = APIRouter(tags=["Calibrations"])


@router.get(
    "/calibrations/{name}/export",
    response_class=Response,
    responses={200: {"content": BINARY}} | declared(404, 422, 503),
)
def export_calibration(request: Request, name: Reference) -> Response:
    """The version as a file, for `tiltproof.load` or another server. It holds the rows."""
    validated_query(Query, request.query_params)
    saved_as = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.tiltproof"}
    return LongReply([engine_of(request).export(name)], "application/octet-stream", saved_as)


@router.post(
    "/calibrations/{name}/import",
    status_code=201,
    response_model=CalibrationReply,
    responses=ACCEPTED | declared(404, 409, *WITH_BODY),
    openapi_extra={
        "requestBody": {"required": True, "content": BINARY},
        "parameters": [*query_of(ImportQuery)["parameters"], HEADER, PREFER],
    },
)
async def import_calibration(request: Request, name: Reference) -> Response:
    """Store an exported calibration, sent as the raw body. A known name gets a new version."""
    engine, upload = engine_of(request), await receive_for_job(request)
    content = upload.body if upload.file is None else upload.file
    publish = validated_query(ImportQuery, request.query_params).publish
    return await run_job(
        request, lambda: engine.submit_import(name, content, upload.receipt(), publish)
    )


@router.get("/calibrations", responses=declared(422, 503), openapi_extra=query_of(PageQuery))
def list_calibrations(request: Request) -> CalibrationPage:
    """The published version of each calibration, or else its newest."""
    query = validated_query(PageQuery, request.query_params)
    return engine_of(request).catalog.page(query.limit, query.offset)


@router.get("/calibrations/{name}", responses=declared(404, 422, 503))
def describe_calibration(request: Request, name: Reference) -> CalibrationDetail:
    """One version as it was understood, with the list of all versions."""
    validated_query(Query, request.query_params)
    return engine_of(request).catalog.describe(name)


@router.delete(
    "/calibrations/{name}",
    status_code=204,
    responses=declared(404, 422, 503),
    openapi_extra={"parameters": [HEADER]},
)
def delete_calibration(request: Request, name: Reference) -> None:
    """Delete every version of `name`, or only `name@2`. Version numbers are never reused."""
    # A mistaken `?version=2` must not delete them all.
    validated_query(Query, request.query_params)
    engine_of(request).catalog.delete(name, receipt_of(request))
