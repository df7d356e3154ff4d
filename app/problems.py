"""Turn every error into an RFC 9457 problem reply."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from services.errors import (
    InvalidError,
    MalformedError,
    NotFoundError,
    Place,
    TiltproofError,
    UnavailableError,
    quoted,
    suggestion,
)
from solvers.problem import SolverError

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type[TiltproofError], int] = {
    MalformedError: 400,
    NotFoundError: 404,
    InvalidError: 422,
    UnavailableError: 503,
}


def problem(
    status: int, detail: str, places: Sequence[Place] = (), headers: Mapping[str, str] | None = None
) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": places,
    }
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def declared(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries of the problems that a route can answer with."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {code: {"description": HTTPStatus(code).phrase, "content": content} for code in statuses}


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, TiltproofError):
        return problem(STATUSES[type(error)], error.detail, error.places)
    if isinstance(error, SolverError):
        return problem(
            422,
            f"No answer passed the solver's check ({error}). The conditions may be nearly "
            "dependent, or a value extreme: drop or rescale a condition.",
        )
    if isinstance(error, HTTPException):
        return problem(error.status_code, _explain(request, error), headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "The connection closed before the body was complete. Send it again.")
    return problem(500, "The server met a fault of its own. Its log has the details.")


def _explain(request: Request, error: HTTPException) -> str:
    path = request.scope["path"]
    if error.status_code == 404:
        return (
            f"There is no route {quoted(path)}. {suggestion(path, request.app.openapi()['paths'])}"
        )
    if error.status_code == 405:
        return f"{quoted(path)} does not take {request.method}. See /docs for its methods."
    return error.detail


def handle_errors(app: FastAPI) -> None:
    for kind in (TiltproofError, SolverError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _handle)
