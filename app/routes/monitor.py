from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.bodies import CSV, csv_reply
from tiltproof.app.http.openapi import body_of, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.receipts import HEADER
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import Reference, engine_of
from tiltproof.schemas.monitor import (
    GroupState,
    Monitor,
    MonitorQuery,
    OutcomesReply,
    OutcomesRequest,
)

router = APIRouter(tags=["Monitor"])


@router.post(
    "/calibrations/{name}/outcomes",
    responses=declared(404, *WITH_BODY),
    openapi_extra=body_of(OutcomesRequest, examples.LABELLED) | {"parameters": [HEADER]},
)
async def report_outcomes(request: Request, name: Reference) -> OutcomesReply:
    """Report labelled rows that were seen in production. Only sums over them are kept."""
    upload, monitor = await receive(request), engine_of(request).monitor
    return await run_in_threadpool(
        lambda: monitor.add(name, *upload.read(OutcomesRequest), upload.receipt())
    )


@router.get(
    "/calibrations/{name}/monitor",
    response_model=Monitor,
    responses=CSV | declared(404, 422, 503),
    openapi_extra=query_of(MonitorQuery),
)
def monitor(request: Request, name: Reference) -> Monitor | Response:
    """Realised coverage and set size, with an alarm that may be read as often as you like."""
    query = validated_query(MonitorQuery, request.query_params)
    reply = engine_of(request).monitor.describe(name, query)
    return csv_reply(GroupState, reply.groups) if query.format == "csv" else reply
