"""The least that FastAPI can do with a prediction's body: validate it, and send a fixed reply."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Body(BaseModel):
    calibration: str
    data: list[dict[str, float]]


@app.post("/predict-set")
async def predict_set(body: Body) -> dict[str, Any]:
    result = {"status": "ok", "lower": -1.5, "upper": 1.5, "cutoff": 1.5}
    return {"calibration": body.calibration, "version": 1, "alpha": 0.1, "results": [result]}


@app.get("/health/ready")
async def ready() -> dict[str, str]:
    return {"status": "ready"}
