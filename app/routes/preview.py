from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.openapi import body_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of
from tiltproof.schemas.preview import PreviewRequest, TablePreview
from tiltproof.services.suggestions.preview import preview

router = APIRouter(tags=["Calibrations"])


@router.post(
    "/columns",
    responses=declared(*WITH_BODY),
    openapi_extra=body_of(PreviewRequest, examples.LABELLED),
)
async def describe_columns(request: Request) -> TablePreview:
    """How a table or a file is read, and how it could be calibrated. Nothing is stored."""
    upload, limits = await receive(request), engine_of(request).limits
    return await run_in_threadpool(lambda: preview(*upload.read(PreviewRequest), limits))
