from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from app import examples
from app.bodies import json_reply, parse_json
from app.openapi import body_of
from app.problems import WITH_BODY, declared
from app.routes import engine_of, settings_of
from app.validation import validated
from schemas.prediction import PredictReply, PredictRequest
from services.engine import Engine
from services.prediction.predict import Prediction
from services.tables import Table, table_from_json

INLINE_BYTES = 32_768
"""A body this small is parsed, and often answered, without the cost of a hop to a thread."""

router = APIRouter(tags=["Predict"])


@router.post(
    "/predict-set",
    response_model=PredictReply,
    responses=declared(404, *WITH_BODY),
    openapi_extra=body_of(PredictRequest, examples.PREDICT),
)
async def predict_set(request: Request) -> Response:
    """An interval or a label set for each row."""
    engine, body = engine_of(request), await request.body()
    if len(body) > INLINE_BYTES:
        return await run_in_threadpool(lambda: _answer(engine, *_read(request, body)))
    spec, table = _read(request, body)
    prediction = engine.predictor.predict_at_once(spec, table)
    if prediction is None:
        return await run_in_threadpool(_answer, engine, spec, table)
    return _reply(prediction)


def _read(request: Request, body: bytes) -> tuple[PredictRequest, Table]:
    spec = validated(PredictRequest, parse_json(body, settings_of(request)))
    return spec, table_from_json(spec.data)


def _answer(engine: Engine, spec: PredictRequest, table: Table) -> Response:
    return _reply(engine.predictor.predict(spec, table))


def _reply(prediction: Prediction) -> Response:
    prediction.tally()
    return json_reply(prediction.reply())
