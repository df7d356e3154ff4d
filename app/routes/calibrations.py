from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.bodies import LongReply
from tiltproof.app.http.openapi import body_of, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.receipts import HEADER, receipt_of
from tiltproof.app.http.uploads import Upload, receive
from tiltproof.app.routes import Reference, engine_of
from tiltproof.app.routes.jobs import ACCEPTED, JOB_HEADERS, run_job
from tiltproof.schemas.base import Query
from tiltproof.schemas.calibration import (
    CalibrateRequest,
    CalibrationDetail,
    CalibrationPage,
    CalibrationReply,
    PageQuery,
    RecalibrateRequest,
    RowsRequest,
)

MAKES_VERSION: dict[str, Any] = {
    "status_code": 201,
    "response_model": CalibrationReply,
    "responses": ACCEPTED | declared(404, 409, *WITH_BODY),
}

BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = APIRouter(tags=["Calibrations"])


@router.post(
    "/calibrate",
    **MAKES_VERSION,
    openapi_extra=body_of(CalibrateRequest, examples.CALIBRATE) | JOB_HEADERS,
)
async def calibrate(request: Request) -> Response:
    """Calibrate on labelled rows that the model was not trained on. A known name gets a version."""
    engine, upload = engine_of(request), await _receive_for_job(request)
    return await run_job(
        request, lambda: engine.submit(*upload.read(CalibrateRequest), upload.receipt())
    )


@router.post(
    "/calibrations/{name}/rows",
    **MAKES_VERSION,
    openapi_extra=body_of(RowsRequest, examples.LABELLED) | JOB_HEADERS,
)
async def add_rows(request: Request, name: Reference) -> Response:
    """Add labelled rows to the newest version, as a new one. `keep_last` makes a sliding window."""
    engine, upload = engine_of(request), await _receive_for_job(request)
    return await run_job(
        request, lambda: engine.add_rows(name, *upload.read(RowsRequest), upload.receipt())
    )


@router.post(
    "/calibrations/{name}/recalibrate",
    **MAKES_VERSION,
    openapi_extra=body_of(RecalibrateRequest, examples.RECALIBRATE) | JOB_HEADERS,
)
async def recalibrate(request: Request, name: Reference) -> Response:
    """Make a new version from this one's rows, with other conditions."""
    engine, upload = engine_of(request), await _receive_for_job(request)
    return await run_job(
        request, lambda: engine.recalibrate(name, upload.spec(RecalibrateRequest), upload.receipt())
    )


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
    **MAKES_VERSION,
    openapi_extra={"requestBody": {"required": True, "content": BINARY}} | JOB_HEADERS,
)
async def import_calibration(request: Request, name: Reference) -> Response:
    """Store an exported calibration, sent as the raw body. A known name gets a new version."""
    engine, upload = engine_of(request), await _receive_for_job(request)
    content = upload.body if upload.file is None else upload.file
    return await run_job(request, lambda: engine.submit_import(name, content, upload.receipt()))


async def _receive_for_job(request: Request) -> Upload:
    """Refuse a full queue before reading the body, unless this may be the retry of a stored job."""
    if "idempotency-key" not in request.headers:
        await run_in_threadpool(engine_of(request).jobs.store.check_room)
    return await receive(request)


@router.get("/calibrations", responses=declared(422, 503), openapi_extra=query_of(PageQuery))
def list_calibrations(request: Request) -> CalibrationPage:
    """The newest version of each calibration."""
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
