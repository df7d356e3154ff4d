"""Plan a version with more rows, which may be the settled records, and publish a version."""

import math
from dataclasses import replace

import numpy as np

from tiltproof.schemas.calibration import CalibrationReply, RowsRequest
from tiltproof.schemas.messages import cure
from tiltproof.schemas.records import PublishRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.fitting.revisions import plan_with_rows
from tiltproof.services.outcomes.additions import repeat_warnings, unlike_warnings
from tiltproof.services.outcomes.records.contents import distinct
from tiltproof.services.outcomes.records.settled import (
    among_rows,
    no_records,
    settled_records,
    tagged_rows,
)
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.services.tables import Table
from tiltproof.services.tables.roles import RECORD_TAG


def plan_rows(
    calibration: Version,
    request: RowsRequest,
    table: Table | None,
    limits: Limits,
    predictor: Predictor,
    outcomes: OutcomeStore,
) -> Plan:
    if (table is None) != request.recorded:
        detail = "Send either labelled rows as " + cure("data") + ", or " + cure("recorded", True)
        raise InvalidError.at("/data", detail + ".")
    if table is not None:
        plan = plan_with_rows(calibration, request, table, limits, unasked=[RECORD_TAG])
        keeps_old = not request.replace and (request.keep_last or math.inf) > table.rows
        doubts = unlike_warnings(calibration, table, predictor)
        doubts += repeat_warnings(calibration, table, keeps_old)
        return replace(plan, warnings=doubts + plan.warnings)
    records, warnings = settled_records(calibration, outcomes, own=False)
    rows = tagged_rows(distinct(records, calibration.findings.inputs))
    if not request.replace:
        rows = rows.take(np.flatnonzero(~among_rows(calibration, rows)))
    if not rows.rows:
        raise no_records(f"{calibration.reference} holds every settled record already.")
    plan = plan_with_rows(calibration, request, rows, limits)
    return replace(plan, warnings=warnings + plan.warnings)


def publish(
    calibration: Version, request: PublishRequest, outcomes: OutcomeStore
) -> CalibrationReply:
    version = outcomes.version(calibration, request.version)
    version.fits()  # with Redis, no replica then has to fit it while callers wait
    outcomes.publish(version)
    return version.reply()
