from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http import examples
from tiltproof.app.http.bodies import json_reply
from tiltproof.app.http.downloads import FILES, file_reply, wanted_type
from tiltproof.app.http.openapi import body_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of, settings_of
from tiltproof.schemas.prediction import (
    PredictReply,
    PredictRequest,
    PValueReply,
    PValueRequest,
    ResultsPreview,
    RowsQuestion,
)
from tiltproof.services.answering.preview import preview_results
from tiltproof.services.answering.results import Results
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import InvalidError, TooLargeError
from tiltproof.services.server.metrics import count_sets
from tiltproof.services.tables import Table

INLINE_BYTES = 32_768
"""A body this small is parsed, and often answered, without the cost of a hop to a thread."""

router = APIRouter(tags=["Predict"])


@router.post(
    "/predict-set",
    response_model=PredictReply,
    responses=FILES | declared(404, *WITH_BODY),
    openapi_extra=body_of(PredictRequest, examples.PREDICT),
)
async def predict_set(request: Request) -> Response:
    """An interval or a label set for each row: as JSON, or by `Accept` as a file, such as CSV."""
    engine, upload = engine_of(request), await receive(request)
    kind = wanted_type(request)
    if kind or upload.file is not None or len(upload.body) > INLINE_BYTES:
        return await run_in_threadpool(lambda: _answer(request, kind, *upload.read(PredictRequest)))
    spec, table = upload.read(PredictRequest)
    prediction = (
        None if spec.include_input or spec.like_input else engine.predict_at_once(spec, table)
    )
    if prediction is None:
        return await run_in_threadpool(_answer, request, kind, spec, table)
    _check_size(request, prediction)
    count_sets(prediction.counts())
    return json_reply(prediction.reply())


@router.post(
    "/p-value",
    response_model=PValueReply,
    responses=FILES | declared(404, *WITH_BODY),
    openapi_extra=body_of(PValueRequest, examples.P_VALUE),
)
async def p_value(request: Request) -> Response:
    """How unusual each outcome is. In every named group, `p ≤ α` has a chance of at most α."""
    upload = await receive(request)
    kind = wanted_type(request)
    return await run_in_threadpool(lambda: _answer(request, kind, *upload.read(PValueRequest)))


@router.post(
    "/predict-set/preview",
    responses=declared(404, *WITH_BODY),
    openapi_extra=body_of(PredictRequest, examples.PREDICT),
)
async def preview_sets(request: Request) -> ResultsPreview:
    """How many sets are unusual or have a note, and a few rows, however large the table."""
    return await _preview(request, PredictRequest)


@router.post(
    "/p-value/preview",
    responses=declared(404, *WITH_BODY),
    openapi_extra=body_of(PValueRequest, examples.P_VALUE),
)
async def preview_p_values(request: Request) -> ResultsPreview:
    """The same for p-values."""
    return await _preview(request, PValueRequest)


async def _preview(request: Request, question: type[RowsQuestion]) -> ResultsPreview:
    engine, upload = engine_of(request), await receive(request)
    return await run_in_threadpool(lambda: preview_results(engine.answer(*upload.read(question))))


def _answer(request: Request, kind: str | None, spec: RowsQuestion, table: Table) -> Response:
    if (spec.include_input or spec.like_input) and kind is None:
        field = "include_input" if spec.include_input else "like_input"
        detail = f"{field} is for a reply as a file. Send `Accept: text/csv`."
        raise InvalidError.at(f"/{field}", detail)
    engine = engine_of(request)
    if spec.include_input:
        # The reply has a cell for every row and name, however few fields each record had.
        engine.limits.check_table(table.rows, len(table.names))
    prediction = engine.answer(spec, table)
    _check_size(request, prediction)
    check_caller()
    if isinstance(spec, PredictRequest):
        count_sets(prediction.counts())
    if kind is None:
        return json_reply(prediction.reply())
    return file_reply(prediction, kind, spec)


def _check_size(request: Request, results: Results) -> None:
    size, most = results.text_bytes() >> 20, settings_of(request).max_body_mb
    if size >= most:
        raise TooLargeError(
            f"The sets' labels would take {size:,} MB, and the limit is {most:,} MB. Send fewer "
            "rows, use shorter labels, or raise TILTPROOF_MAX_BODY_MB."
        )
