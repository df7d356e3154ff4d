from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.concurrency import run_in_threadpool

from app import examples
from app.bodies import parse_json
from app.openapi import body_of, query_of
from app.problems import WITH_BODY, declared
from app.receipts import HEADER, receipt_of
from app.routes import engine_of, settings_of
from app.routes.jobs import ACCEPTED, JOB_HEADERS, run_job
from app.validation import validated, validated_query
from schemas.base import Query
from schemas.calibration import (
    CalibrateRequest,
    CalibrationDetail,
    CalibrationPage,
    CalibrationReply,
    PageQuery,
)
from schemas.jobs import Job
from services.tables import table_from_json

Reference = Annotated[
    str,
    Path(
        description="`name`, or `name@2` for one version.",
        openapi_examples={"example": {"value": "example"}},
    ),
]

router = APIRouter(tags=["Calibrations"])


@router.post(
    "/calibrate",
    status_code=201,
    response_model=CalibrationReply,
    responses=ACCEPTED | declared(404, 409, *WITH_BODY),
    openapi_extra=body_of(CalibrateRequest, examples.CALIBRATE) | JOB_HEADERS,
)
async def calibrate(request: Request) -> Response:
    """Calibrate on labelled rows that the model was not trained on. A known name gets a version."""
    engine = engine_of(request)
    if "idempotency-key" not in request.headers:  # a retry needs no room
        await run_in_threadpool(engine.jobs.store.check_room)
    body = await request.body()

    def submit() -> Job:
        spec = validated(CalibrateRequest, parse_json(body, settings_of(request)))
        return engine.submit(spec, table_from_json(spec.data), receipt_of(request, body))

    return await run_job(request, submit)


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
