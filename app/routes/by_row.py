"""Serve an operation that answers row by row: as JSON, as a file by `Accept`, or as a preview."""

import asyncio
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http.bodies import json_reply
from tiltproof.app.http.downloads import file_reply, wanted_type
from tiltproof.app.http.uploads import receive
from tiltproof.app.routes import engine_of, settings_of
from tiltproof.services.answering.as_json import json_of
from tiltproof.services.answering.preview import preview_results
from tiltproof.services.answering.results import Results
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import InvalidError, TooLargeError
from tiltproof.services.operations import Operation
from tiltproof.services.outcomes.records.ids import need_ids
from tiltproof.services.server.metrics import count_sets
from tiltproof.services.tables import Table

INLINE_BYTES = 32_768
"""A body this small is parsed, and often answered, without the cost of a hop to a thread."""


async def answer_rows(operation: Operation, request: Request) -> Response:
    upload, kind = await receive(request), wanted_type(request)
    if kind or upload.file is not None or len(upload.body) > INLINE_BYTES:
        return await run_in_threadpool(
            lambda: _answer(operation, request, kind, *upload.read(operation.request))
        )
    spec, table = upload.read(operation.request)
    if not spec.for_files and (results := engine_of(request).run_at_once(operation, spec, table)):
        if results.stored is not None:
            await asyncio.wrap_future(results.stored)
        return json_reply(json_of(_served(request, results)))
    return await run_in_threadpool(_answer, operation, request, kind, spec, table)


async def preview_rows(operation: Operation, request: Request) -> Response:
    engine, upload = engine_of(request), await receive(request)

    def unrecorded() -> Results:
        spec, table = upload.read(operation.request)
        if spec.record:
            need_ids(spec.id_column)
        results: Results = engine.run(operation, spec.model_copy(update={"record": False}), table)
        return results

    preview = await run_in_threadpool(lambda: preview_results(unrecorded()))
    return Response(preview.model_dump_json(), media_type="application/json")


def _answer(
    operation: Operation, request: Request, kind: str | None, spec: Any, table: Table
) -> Response:
    if kind is None and (field := spec.for_files):
        detail = f"{field} is for a reply as a file. Send `Accept: text/csv`."
        raise InvalidError.at(f"/{field}", detail)
    engine = engine_of(request)
    if spec.include_input:
        # The reply has a cell for every row and name, however few fields each record had.
        engine.limits.check_table(table.rows, len(table.names))
    results = engine.run(operation, spec, table)
    check_caller()
    _served(request, results)
    return json_reply(json_of(results)) if kind is None else file_reply(results, kind, spec)


def _served(request: Request, results: Results) -> Results:
    """Refuse results that are too large to write, and count the sets among the others."""
    size = sum(block.values.text_bytes() for block in results.blocks) >> 20
    if size >= (most := settings_of(request).max_body_mb):
        raise TooLargeError(
            f"The sets' labels would take {size:,} MB, and the limit is {most:,} MB. Send fewer "
            "rows, use shorter labels, or raise TILTPROOF_MAX_BODY_MB."
        )
    if results.alphas:
        count_sets(results.counts())
    return results
