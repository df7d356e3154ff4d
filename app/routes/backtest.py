from fastapi import APIRouter, Request, Response

from tiltproof.app.http import examples
from tiltproof.app.http.openapi import body_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.progress import LINES, with_progress
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of
from tiltproof.schemas.backtest import Backtest, BacktestRequest

router = APIRouter(tags=["Monitor"])


@router.post(
    "/backtest",
    response_model=Backtest,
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
