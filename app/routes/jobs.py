import asyncio
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from tiltproof.app.http.bodies import model_reply
from tiltproof.app.http.problems import declared
from tiltproof.app.http.uploads import Upload, receive
from tiltproof.app.routes import engine_of, settings_of
from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.schemas.jobs import Job
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import UnavailableError
from tiltproof.services.server.heap import release_memory

ACCEPTED: dict[int | str, dict[str, Any]] = {
    202: {"model": Job, "description": "The fit goes on as the job at `Location`."}
}
PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "`respond-async` answers with the job at once.",
    "schema": {"type": "string"},
}

router = APIRouter(tags=["Jobs"])


@router.get("/jobs/{id}", responses=declared(404, 422, 503))
def describe_job(request: Request, id: str) -> Job:
    """How far a fit has come, and then its result."""
    return engine_of(request).jobs.get(id)


@router.delete("/jobs/{id}", responses=declared(404, 409, 422, 503))
def cancel_job(request: Request, id: str) -> Job:
    """Stop a fit. It makes no version."""
    return engine_of(request).jobs.cancel(id)


async def run_job(request: Request, submit: Callable[[], Job]) -> Response:
    """Answer with the job's version if it comes soon enough, and otherwise with the job."""
    patient = "respond-async" not in request.headers.get("prefer", "").lower()
    outcome: CalibrationReply | Job
    arrived = time.monotonic()
    outcome = job = await run_in_threadpool(submit)
    await run_in_threadpool(release_memory, time.monotonic() - arrived)
    started, wait = time.monotonic(), settings_of(request).wait_seconds if patient else 0
    while isinstance(outcome, Job) and (waited := time.monotonic() - started) < wait:
        await asyncio.sleep(min(0.25, 0.005 + waited / 10))
        check_caller()  # if the caller has left, the wait ends and the job goes on
        try:
            outcome = await run_in_threadpool(engine_of(request).jobs.outcome, job.id)
        except UnavailableError:
            break  # the job is stored, and resumes when the database does
    if isinstance(outcome, Job):
        return model_reply(outcome, 202, f"/jobs/{job.id}")
    return model_reply(outcome, 201, f"/calibrations/{quote(outcome.name)}@{outcome.version}")


async def receive_for_job(request: Request) -> Upload:
    """Refuse a full queue before reading the body, unless this may be the retry of a stored job."""
    if "idempotency-key" not in request.headers:
        await run_in_threadpool(engine_of(request).jobs.store.check_room)
    return await receive(request)
