"""The reported outcomes that an export keeps, so that one which is sent again counts once."""

import base64
from typing import Any

import numpy as np

from tiltproof.schemas.export import ExportedOutcomes
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.fitting.export.container import damaged
from tiltproof.services.outcomes.groups import SIZE, Tallies, groups_of


def exported(tallies: Tallies | None, fingerprints: Tokens) -> dict[str, Any] | None:
    """Outcomes with ids cannot be reported again to refill the monitor, so it goes with them."""
    if tallies is None or not len(fingerprints):
        return None
    return {
        "fingerprints": base64.b64encode(fingerprints.astype("<u8").tobytes()).decode(),
        "hours": [
            {"hour": hour, "sums": sums.tolist()}
            for hour, sums in zip(tallies.hours.tolist(), tallies.sums, strict=True)
        ],
        "reports": [{"hour": hour, "sums": sums.tolist()} for hour, sums in tallies.reports],
    }


def restored(outcomes: ExportedOutcomes, calibration: Version) -> tuple[Tallies, Tokens]:
    groups, hours = groups_of(calibration).all, [each.hour for each in outcomes.hours]
    fault = damaged("its reported outcomes do not fit its recipe")
    try:
        fingerprints = np.frombuffer(base64.b64decode(outcomes.fingerprints, validate=True), "<u8")
        sums = np.array([each.sums for each in (*outcomes.hours, *outcomes.reports)], np.float64)
    except ValueError:
        raise fault from None
    report_hours = [each.hour for each in outcomes.reports]
    if sums.shape[1:] != (SIZE + 1, len(groups)) or hours != sorted({*hours, *report_hours}):
        raise fault
    reports = tuple(zip(report_hours, sums[len(hours) :], strict=True))
    tallies = Tallies(groups, np.array(hours, np.int64), sums[: len(hours)], reports)
    return tallies, fingerprints.astype(np.uint64)
