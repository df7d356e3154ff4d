"""The route of each operation in `services/operations.py`, which is where to add one."""

from collections.abc import Awaitable, Callable
from typing import Any, get_args

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from starlette.datastructures import QueryParams

from tiltproof.app.http.bodies import CSV, csv_reply
from tiltproof.app.http.downloads import FILES, page_reply, wants_page
from tiltproof.app.http.openapi import body_of, name_in_path, query_of
from tiltproof.app.http.problems import WITH_BODY, declared
from tiltproof.app.http.progress import LINES, with_progress
from tiltproof.app.http.queries import validated_query
from tiltproof.app.http.receipts import HEADER, receipt_of
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of
from tiltproof.app.routes.by_row import answer_rows, preview_rows
from tiltproof.app.routes.jobs import ACCEPTED, PREFER, receive_for_job, run_job
from tiltproof.schemas.prediction import ResultsPreview
from tiltproof.services.operations import OPERATIONS, Operation
from tiltproof.solvers.problem import Progress

Handler = Callable[[Operation, Request], Awaitable[Response]]

ROUTE_IDS = {
    "predict": "predict_set",
    "coverage": "estimate_coverage_for",
    "preview_predict": "preview_sets",
    "preview_p_value": "preview_p_values",
}
"""Ids in the OpenAPI document that differ from the operation's name. Generated clients use them."""


async def reply(operation: Operation, request: Request) -> Response:
    upload = await receive(request) if operation.method == "POST" else None
    name = request.path_params.get("name")

    def work(progress: Progress) -> Response:
        spec: BaseModel = operation.request.model_construct()
        table = receipt = None
        if upload is not None:
            spec, table = upload.read(operation.request)
            receipt = upload.receipt() if _writes(operation) else None
        elif operation.request.model_fields:
            in_path = [each for each in request.path_params.items() if each[0] != "name"]
            query = QueryParams([*request.query_params.multi_items(), *in_path])
            spec = validated_query(operation.request, query)
            receipt = receipt_of(request, str(query).encode()) if _writes(operation) else None
        as_page = getattr(spec, "format", None) == "html"
        if "document" in operation.request.model_fields and wants_page(request):
            spec, as_page = spec.model_copy(update={"document": True}), True
        found = engine_of(request).run(operation, spec, table, name, receipt, progress)
        if as_page:
            return page_reply(found.html)
        if getattr(spec, "format", "json") == "csv" and operation.listed:
            (entry,) = get_args(operation.reply.model_fields[operation.listed].annotation)
            return csv_reply(entry, getattr(found, operation.listed))
        return Response(found.model_dump_json(), media_type="application/json")

    return await with_progress(request, work, "progress" in operation.takes)


async def make_version(operation: Operation, request: Request) -> Response:
    engine, upload = engine_of(request), await receive_for_job(request)
    name = request.path_params.get("name")
    return await run_job(
        request,
        lambda: engine.submit(operation, *upload.read(operation.request), name, upload.receipt()),
    )


def _writes(operation: Operation) -> bool:
    return (
        operation.role == "write"
        and operation.method != "GET"
        and (operation.gives == "version" or "{name}" in operation.path)
    )


def _documented(operation: Operation) -> dict[str, Any]:
    """What the OpenAPI document says of an operation's route."""
    if operation.method != "POST":
        extra, responses = query_of(operation.request), declared(404, 413, 422, 503)
    else:
        extra, responses = body_of(operation.request, operation.examples), declared(404, *WITH_BODY)
    parameters = extra.setdefault("parameters", [])
    for parameter in parameters:
        if "{" + parameter["name"] + "}" in operation.path:
            parameter["in"] = "path"
    if operation.deletes:
        responses |= declared(409)
    if "{name}" in operation.path:
        parameters.insert(0, name_in_path(operation.example_name))
    if _writes(operation):
        parameters.append(HEADER)
    if operation.gives == "version":
        parameters.append(PREFER)
        responses |= ACCEPTED | declared(409)
    elif operation.gives == "rows":
        responses |= FILES
    elif "html" in operation.reply.model_fields:
        responses[200] = {"content": {"text/html": {}}}
    elif "format" in operation.request.model_fields:
        responses |= CSV
    elif "progress" in operation.takes:
        responses[200] = {"content": {LINES: {}}}
    return {
        "path": operation.path,
        "description": operation.summary,
        "status_code": 201 if operation.gives == "version" else 200,
        "response_model": operation.reply,
        "responses": responses,
        "openapi_extra": extra,
    }


def _add(operation: Operation, handler: Handler, name: str, documented: dict[str, Any]) -> None:
    async def endpoint(request: Request) -> Response:
        return await handler(operation, request)

    router.add_api_route(
        endpoint=endpoint,
        methods=[operation.method],
        name=ROUTE_IDS.get(name, name),
        tags=[operation.tag],
        **documented,
    )


def _add_routes(operation: Operation) -> None:
    handlers: dict[str, Handler] = {"reply": reply, "rows": answer_rows, "version": make_version}
    documented = _documented(operation)
    _add(operation, handlers[operation.gives], operation.name, documented)
    if operation.gives == "rows":
        preview = {
            "path": f"{operation.path}/preview",
            "description": "The same request gives only counts and a few rows, for a large table.",
            "response_model": ResultsPreview,
            "responses": declared(404, *WITH_BODY),
        }
        _add(operation, preview_rows, f"preview_{operation.name}", documented | preview)


router = APIRouter()
for declared_operation in OPERATIONS.values():
    _add_routes(declared_operation)
