"""Thin routes: each reads its request, calls the engine and declares its errors."""

from typing import Annotated

from fastapi import Path, Request

from tiltproof.app.settings import Settings
from tiltproof.services.server.engine import Engine

Reference = Annotated[
    str,
    Path(
        description="`name`, or `name@2` for one version.",
        openapi_examples={"example": {"value": "example"}},
    ),
]


def engine_of(request: Request) -> Engine:
    engine: Engine = request.scope["state"]["engine"]
    return engine


def settings_of(request: Request) -> Settings:
    settings: Settings = request.scope["state"]["settings"]
    return settings
