"""Turn every error into an RFC 9457 problem reply."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from tiltproof.schemas.messages import dumped_cures
from tiltproof.services.common import errors
from tiltproof.services.common.errors import FaultPlace, ServiceError, quoted, suggestion
from tiltproof.solvers.problem import SolverError

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type[ServiceError], int] = {
    errors.MalformedError: 400,
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InvalidError: 422,
    errors.BusyError: 429,
    errors.InternalError: 500,
    errors.UnavailableError: 503,
}
HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "2"},
    503: {"Retry-After": "2"},
}
EVERYWHERE = (401, 403, 429)
"""What the middleware can answer on any guarded route."""
WITH_BODY = (400, 408, 413, 415, 422, 503)
HANDLED = (ServiceError, SolverError, HTTPException, ClientDisconnect, MemoryError)


def problem(
    status: int,
    code: str,
    detail: str,
    places: Sequence[FaultPlace] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": detail,
        "errors": places,
        "cures": dumped_cures(detail),
    }
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def declared(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries of the problems that a route can answer with."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    codes = sorted({*statuses, *EVERYWHERE})
    return {code: {"description": HTTPStatus(code).phrase, "content": content} for code in codes}


def reply_to(error: ServiceError) -> Response:
    status = STATUSES[type(error)]
    return problem(status, error.code, error.detail, error.places, HEADERS.get(status))


async def handle(request: Request, error: Exception) -> Response:
    if isinstance(error, ServiceError):
        return reply_to(error)
    if isinstance(error, SolverError):
        return reply_to(errors.unsolved(error))
    if isinstance(error, HTTPException):
        code = "wrong_method" if error.status_code == 405 else "no_route"
        return problem(error.status_code, code, _explain(request, error), headers=error.headers)
    if isinstance(error, MemoryError):
        return problem(
            413, "too_large", "The server has too little memory for this request. Send fewer rows."
        )
    return problem(
        400, "malformed", "The connection closed before the body was complete. Send it again."
    )


def _explain(request: Request, error: HTTPException) -> str:
    path = request.scope["route_path"]
    if error.status_code == 404:
        return (
            f"There is no route {quoted(path)}. {suggestion(path, request.app.openapi()['paths'])}"
        )
    if error.status_code == 405:
        return f"{quoted(path)} does not take {request.method}. See /docs for its methods."
    return error.detail


def handle_errors(app: FastAPI) -> None:
    for kind in HANDLED:
        app.add_exception_handler(kind, handle)
