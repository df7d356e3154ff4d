"""Read anyone's intervals or label sets, and their outcomes."""

from typing import NamedTuple

import numpy as np

from tiltproof.schemas.auditing import AuditRequest
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.model.scores.reading import Number
from tiltproof.services.model.scores.served import Served, served_intervals
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.services.tables.leaks import as_numbers
from tiltproof.solvers.problem import Floats, Mask

SET_FIELDS = ("lower", "upper", "labels")


class GivenSets(NamedTuple):
    covered: Mask
    sizes: Floats
    beyond: Floats
    """How far the outcome is outside its set. Inside an interval, that is negative."""
    outcomes: list[Floats]
    """Measures of the outcome, the last of which best shows what rows have in common."""
    warnings: list[str]


def served_columns(request: AuditRequest, table: Table) -> dict[str, str]:
    """The columns of the sets. An error says whether they or the outcomes are missing."""
    served = request.served or {name: name for name in SET_FIELDS if table.has([name])}
    if not table.has([request.target]) or table.column(request.target).missing().all():
        why = (
            "is empty."
            if table.has([request.target])
            else f"is not there. {suggestion(request.target, table.names)}"
        )
        detail = (
            f"The data has no outcomes: the column {quoted(request.target)} {why} An audit "
            "needs what really happened."
        )
        raise InvalidError.at("/target", detail, "missing_column")
    named = [served[field] for field in SET_FIELDS if field in served]
    if absent := [name for name in named if not table.has([name])]:
        detail = f"The data has no bounds in {quoted(absent[0])}, which is not a column. "
        raise InvalidError.at(
            "/served", detail + suggestion(absent[0], table.names), "missing_column"
        )
    if all(table.column(name).missing().all() for name in named):
        detail = "The data has no bounds and no label sets. Name their columns, as in "
        example = cure("served", {"lower": "lo", "upper": "hi"})
        raise InvalidError.at("/served", detail + example + ".", "missing_column")
    if request.target in named:
        raise InvalidError.at(
            "/served", f"{quoted(request.target)} is the target. Name the sets' columns."
        )
    return served


def read_sets(faults: Faults, target: str, served: dict[str, str]) -> GivenSets:
    return (_label_sets if "labels" in served else _intervals)(faults, target, served)


def _intervals(faults: Faults, target: str, served: dict[str, str]) -> GivenSets:
    ends: list[str] = [end for end in ("lower", "upper") if end in served]
    sets = served_intervals(faults, served, Number((target,)), ends, may_cross=True)
    covered, outcomes = np.asarray(sets.covers(faults), np.bool_), faults.numbers(target)
    above, below = outcomes - sets.upper, sets.lower - outcomes
    with np.errstate(all="ignore"):
        off_centre = above - below
        place = (
            above
            if ends == ["upper"]
            else below
            if ends == ["lower"]
            else off_centre / (sets.upper - sets.lower)
        )
    beyond, warnings, valid = np.maximum(above, below), [], ~faults.rows
    if count := np.count_nonzero(sets.empty & valid):
        swap = " Check that the bounds are not swapped." if 2 * count > valid.sum() else ""
        text = (
            f"{count:,} intervals are empty, or have a lower bound above the upper one. They "
            "count as misses."
        )
        warnings.append(coded("bounds_crossed", text + swap))
    if count := np.count_nonzero(sets.infinite & valid):
        text = (
            f"{count:,} intervals lack a bound. They count as open on that side, and have no width."
        )
        warnings.append(coded("bounds_open", text))
    measures = [
        np.nan_to_num(each, posinf=0, neginf=0)
        for each in (outcomes, above, below, beyond, off_centre, np.abs(off_centre), place)
    ]
    return GivenSets(covered, sets.sizes(), beyond, measures, warnings)


def _label_sets(faults: Faults, target: str, served: dict[str, str]) -> GivenSets:
    table, reader = faults.table, Served(faults, served, ["labels"])
    empty, reader.empty = reader.empty, reader.empty | reader.unbounded  # neither needs a list
    lists, column = reader.lists("labels"), table.column(target)
    faults.add(column.missing(), target, lambda _: "the label is missing. Give one.")
    codes, names = column.levels()
    held = [
        names[code] in map(level_name, labels)
        for code, labels in zip(codes.tolist(), lists, strict=True)
    ]
    covered = np.array(held, np.bool_) | (reader.unbounded & ~empty)
    sizes, missed = (
        np.where(reader.unbounded, np.inf, list(map(len, lists))),
        (~covered).astype(np.float64),
    )
    return GivenSets(
        covered, sizes, missed, [as_numbers(column, np.arange(table.rows)), missed], []
    )
