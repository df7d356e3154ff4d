from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from app.http import examples
from app.http.openapi import body_of
from app.http.problems import WITH_BODY, declared
from app.http.uploads import receive
from app.routes import engine_of
from schemas.files import WithTable
from schemas.preview import TablePreview
from services.preview import preview

router = APIRouter(tags=["Calibrations"])


@router.post(
    "/columns", responses=declared(*WITH_BODY), openapi_extra=body_of(WithTable, examples.LABELLED)
)
async def describe_columns(request: Request) -> TablePreview:
    """How a table or a file is read. Nothing is stored."""
    upload, limits = await receive(request), engine_of(request).limits
    return await run_in_threadpool(lambda: preview(upload.read(WithTable)[1], limits))
