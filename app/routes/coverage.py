from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.bodies import CSV, csv_reply
from tiltproof.app.http.openapi import body_of, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of
from tiltproof.schemas.coverage import CoverageQuery, CoverageReply, CoverageRequest, Estimate

router = APIRouter(tags=["Coverage"])


@router.get(
    "/coverage-estimate",
    response_model=CoverageReply,
    responses=CSV | declared(404, 413, 422, 503),
    openapi_extra=query_of(CoverageQuery),
)
def estimate_coverage(request: Request) -> CoverageReply | Response:
    """The coverage to expect under each tilt, beside what split conformal would give."""
    query = validated_query(CoverageQuery, request.query_params)
    reply = engine_of(request).coverage(query)
    return csv_reply(Estimate, reply.estimates) if query.format == "csv" else reply


@router.post(
    "/coverage-estimate",
    response_model=CoverageReply,
    responses=CSV | declared(404, *WITH_BODY),
    openapi_extra=body_of(CoverageRequest, examples.COVERAGE),
)
async def estimate_coverage_for(request: Request) -> CoverageReply | Response:
    """The coverage to expect under tilts, under weights, or for a sample of expected traffic."""
    upload, engine = await receive(request), engine_of(request)

    def answer() -> CoverageReply | Response:
        spec = upload.spec(CoverageRequest)
        tabled = spec.data is not None or upload.file is not None
        reply = engine.coverage_for(spec, upload.table(spec) if tabled else None)
        return csv_reply(Estimate, reply.estimates) if spec.format == "csv" else reply

    return await run_in_threadpool(answer)
