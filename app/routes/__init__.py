"""Thin routes: each reads its request, calls the engine and declares its errors."""

from fastapi import Request

from services.engine import Engine


def engine_of(request: Request) -> Engine:
    engine: Engine = request.scope["state"]["engine"]
    return engine
