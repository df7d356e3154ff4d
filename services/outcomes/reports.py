"""What reading a report takes, whether it holds whole rows or the ids of records."""

import time

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.monitor import OutcomesRequest
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.scores import Sets
from tiltproof.services.model.scores.label_sets import LabelSets
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import DAY
from tiltproof.services.tables.skipping import bias_of_skipping, refuse_sample
from tiltproof.solvers.problem import Floats, Integers

MOST_HOURS = 1_000
"""A report whose times span more hours than this is summed by the day."""


def seconds_of(request: OutcomesRequest, faults: Faults) -> Floats:
    """When each row's outcome was seen. Rows with no usable time are marked."""
    now, name = time.time(), request.observed_column
    if name is None:
        seconds = now if request.observed_at is None else request.observed_at.timestamp()
        if not 7 * DAY <= seconds <= now + DAY:
            field = cure("observed_at", text="observed_at")
            raise InvalidError.at(
                "/observed_at", field + " must be after 1970, and not in the future."
            )
        return np.full(faults.table.rows, seconds)
    if request.observed_at is not None:
        detail = (
            "Give " + cure("observed_at") + " or " + cure("observed_column") + ", and not both."
        )
        raise InvalidError.at("/observed_column", detail)
    dates = faults.table.column(name).dates()
    faults.add_non_dates(np.isnan(dates), name)
    outside = (dates < 7 * DAY) | (dates > now + DAY)
    faults.add(outside, name, lambda _: "give a time after 1970, and not in the future.")
    return np.where(np.isnan(dates) | outside, now, dates)


def hours_of(seconds: Floats) -> Integers:
    hours = (seconds // 3600).astype(np.int64)
    return hours if len(np.unique(hours)) <= MOST_HOURS else hours - hours % 24


def is_timed(request: OutcomesRequest) -> bool:
    return request.observed_at is not None or request.observed_column is not None


def check_faults(faults: Faults, request: OutcomesRequest) -> tuple[Integers, list[str]]:
    """The valid rows, and the warnings about reading them and skipping the others."""
    valid = np.flatnonzero(~faults.rows)
    if request.invalid_rows == "error":
        refuse_sample(faults)
    if not len(valid):
        faults.refuse("No valid row is left: mend the data.")
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows.")
    warnings = list(faults.table.notes)
    if faults and (bias := bias_of_skipping(faults)):
        text = f"The rows that were skipped may bias the monitor, since {bias}. Mend and send them."
        warnings.append(coded("biased_by_skipping", text))
    return valid, warnings


def unknown_labels(sets: Sets, rows: Table) -> list[str]:
    if not isinstance(sets, LabelSets):
        return []
    unknown = np.flatnonzero(sets.outputs.truths(Faults(rows)) < 0)
    if not len(unknown):
        return []
    label = rows.column(sets.outputs.target).cell(int(unknown[0]))
    return [
        coded(
            "unknown_label",
            f"{len(unknown):,} of {rows.rows:,} rows have a label that the score lacks, such as "
            f"{quoted(label)}, and count as not covered. Check its spelling.",
        )
    ]
