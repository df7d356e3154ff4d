from fastapi import APIRouter, Request

from tiltproof.app.http.problems import declared
from tiltproof.app.routes import engine_of
from tiltproof.services.common.errors import UnavailableError

router = APIRouter(tags=["Health"])


@router.head("/health/live", include_in_schema=False)
@router.get("/health/live")
async def live() -> dict[str, str]:
    """The process answers."""
    return {"status": "live"}


@router.head("/health/ready", include_in_schema=False)
@router.get("/health/ready", responses=declared(503))
async def ready(request: Request) -> dict[str, str]:
    """The solvers are compiled."""
    if not engine_of(request).ready.is_set():
        raise UnavailableError("The solvers are still compiling. Try again in a few seconds.")
    return {"status": "ready"}
