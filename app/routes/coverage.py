from fastapi import APIRouter, Request, Response

from app.bodies import csv_reply
from app.openapi import query_of
from app.problems import declared
from app.routes import engine_of
from app.validation import validated_query
from schemas.coverage import CoverageQuery, CoverageReply, Estimate

router = APIRouter(tags=["Coverage"])


@router.get(
    "/coverage-estimate",
    response_model=CoverageReply,
    responses={200: {"content": {"text/csv": {}}}, **declared(404, 413, 422, 503)},
    openapi_extra=query_of(CoverageQuery),
)
def estimate_coverage(request: Request) -> CoverageReply | Response:
    """The coverage to expect under each tilt, beside what split conformal would give."""
    query = validated_query(CoverageQuery, request.query_params)
    reply = engine_of(request).analyst.coverage(query)
    return csv_reply(Estimate, reply.estimates) if query.format == "csv" else reply
