"""Thin routes: each reads its request, calls the engine and declares its errors."""

from fastapi import Request

from app.settings import Settings
from services.engine import Engine


def engine_of(request: Request) -> Engine:
    engine: Engine = request.scope["state"]["engine"]
    return engine


def settings_of(request: Request) -> Settings:
    settings: Settings = request.scope["state"]["settings"]
    return settings
