"""Thin routes. `operations` makes one for each declared operation, and the rest are by hand."""

from fastapi import Request

from tiltproof.app.settings import Settings
from tiltproof.services.server.engine import Engine


def engine_of(request: Request) -> Engine:
    engine: Engine = request.scope["state"]["engine"]
    return engine


def settings_of(request: Request) -> Settings:
    settings: Settings = request.scope["state"]["settings"]
    return settings
