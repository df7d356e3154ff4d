"""Hand in, look at and cancel jobs."""

import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.schemas.jobs import Job
from tiltproof.schemas.messages import dumped_cures, with_cures
from tiltproof.services.common.errors import ConflictError, NotFoundError, ServiceError, quoted
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.storage import JobRow, JobStore, Receipt
from tiltproof.services.server.storage.jobs import CANCELLED

_ID = re.compile("[0-9a-f]{32}")


class JobService:
    def __init__(self, store: JobStore, catalog: Catalog, notify: Callable[[str], None]) -> None:
        self.store, self._catalog, self._notify = store, catalog, notify

    def submit(
        self,
        name: str,
        plan: Plan,
        receipt: Receipt | None,
        base: int | None = None,
        publish: bool = True,
    ) -> Job:
        """Queue a fit. With `base`, it fails unless that is still current at its end."""
        fresh = uuid.uuid4().hex
        state = plan.state() | {"base": base, "publish": publish}
        job_id = self.store.add(fresh, name, state, plan.table, receipt)
        if job_id != fresh:
            return self.get(job_id)
        self._notify(job_id)
        return self._reply(
            JobRow(job_id, name, "queued", datetime.now().timestamp(), 0, None, None)
        )

    def get(self, job_id: str) -> Job:
        return self._reply(self._row(job_id))

    def outcome(self, job_id: str) -> CalibrationReply | Job:
        """The version that the job made, or the job if it is not over. Raises its error."""
        row = self._row(job_id)
        if row.error is not None:
            raise _error_in(row.error)
        return self._reply(row) if row.version is None else self._result(row)

    def cancel(self, job_id: str) -> Job:
        self.store.cancel(self._row(job_id).id)
        job = self.get(job_id)
        if job.status == "done":
            raise ConflictError(
                f"The job is done. To undo it, delete {quoted(f'{job.name}@{job.version}')}."
            )
        return job

    def _row(self, job_id: str) -> JobRow:
        row = self.store.get(job_id) if _ID.fullmatch(job_id) else None
        if row is None:
            raise NotFoundError(f"There is no job {quoted(job_id)}. A job is kept for a week.")
        return row

    def _result(self, row: JobRow) -> CalibrationReply:
        # This lookup also brings the name up to date, so whoever hears of the version can use it.
        return self._catalog.get(f"{row.name}@{row.version}").reply()

    def _reply(self, row: JobRow) -> Job:
        result = None
        if row.version is not None:
            with suppress(NotFoundError):
                result = self._result(row)
        failure: dict[str, Any] | None = None
        if row.error is not None:
            error = _error_in(row.error)
            failure = {"code": error.code, "detail": error.detail, "errors": error.places}
            failure["cures"] = dumped_cures(error.detail)
        changes = {
            "created_at": datetime.fromtimestamp(row.created_at, UTC),
            "cancelled": failure is not None and failure["code"] == "cancelled",
            "result": result,
            "error": failure,
        }
        return Job.model_validate(row._asdict() | changes)


def _error_in(stored: dict[str, Any]) -> ServiceError:
    kinds = {kind.__name__: kind for kind in ServiceError.__subclasses__()}
    detail = with_cures(stored["detail"], stored.get("cures", ()))
    # Releases without codes marked a cancelled job by these stored words alone.
    code = stored.get("code") or ("cancelled" if detail == CANCELLED else "")
    return kinds[stored["kind"]](detail, stored["places"], code)
