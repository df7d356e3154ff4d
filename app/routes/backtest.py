from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.openapi import body_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of
from tiltproof.schemas.backtest import Backtest, BacktestRequest

router = APIRouter(tags=["Monitor"])


@router.post(
    "/backtest",
    responses=declared(*WITH_BODY),
    openapi_extra=body_of(BacktestRequest, examples.BACKTEST),
)
async def backtest(request: Request) -> Backtest:
    """Calibrate on the rows before `start`, and replay the others, adapted and frozen."""
    upload, engine = await receive(request), engine_of(request)
    return await run_in_threadpool(lambda: engine.backtest(*upload.read(BacktestRequest)))
