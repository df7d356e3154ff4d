from fastapi import APIRouter, Request, Response

from tiltproof.app.http import examples
from tiltproof.app.http.openapi import body_of, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.progress import LINES, with_progress
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import AdaptingReference, engine_of
from tiltproof.schemas.backtest import BacktestReply, BacktestRequest, ReplayQuery

router = APIRouter(tags=["Monitor"])


@router.post(
    "/backtest",
    response_model=BacktestReply,
    responses={200: {"content": {LINES: {}}}} | declared(*WITH_BODY),
    openapi_extra=body_of(BacktestRequest, examples.BACKTEST),
)
async def backtest(request: Request) -> Response:
    """Calibrate on the rows before `start`, and replay the others, adapted and frozen.

    With `Accept: application/x-ndjson`, a slow one sends lines of progress before its reply.
    """
    upload, engine = await receive(request), engine_of(request)
    return await with_progress(
        request, lambda progress: engine.backtest(*upload.read(BacktestRequest), progress)
    )


@router.get(
    "/calibrations/{name}/replay",
    responses=declared(404, 413, 422, 503),
    openapi_extra=query_of(ReplayQuery),
)
def replay(request: Request, name: AdaptingReference) -> BacktestReply:
    """A backtest of a calibration that adapts, on its own rows."""
    return engine_of(request).replay(name, validated_query(ReplayQuery, request.query_params))
