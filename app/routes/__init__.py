"""Thin routes: each reads its request, calls the engine and declares its errors."""

from typing import Annotated, Any

from fastapi import Path, Request

from tiltproof.app.settings import Settings
from tiltproof.services.server.engine import Engine


def _reference(example: str) -> Any:
    return Path(
        description="`name`, or `name@2` for one version.",
        openapi_examples={"example": {"value": example}},
    )


Reference = Annotated[str, _reference("example")]
LabelsReference = Annotated[str, _reference("example-labels")]
AdaptingReference = Annotated[str, _reference("example-forecast")]


def engine_of(request: Request) -> Engine:
    engine: Engine = request.scope["state"]["engine"]
    return engine


def settings_of(request: Request) -> Settings:
    settings: Settings = request.scope["state"]["settings"]
    return settings
