"""Read sets back from the columns in which a caller kept them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import Label
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.model.scores.intervals import Intervals
from tiltproof.services.model.scores.lists import list_in
from tiltproof.services.model.scores.reading import Number
from tiltproof.services.tables import Faults, level_name
from tiltproof.solvers.problem import Floats, Mask

_STATUSES = ("ok", "unbounded", "empty")
_WORDS = {"inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf, "nan": np.nan}

NAME_STATUS = 'Name the column that says "empty" or "unbounded" in ' + cure("served.status") + "."


class Served:
    """The columns that `served` names. Rows whose status says that they had no set are marked."""

    def __init__(
        self,
        faults: Faults,
        columns: Mapping[str, str],
        needed: Collection[str],
        optional: Collection[str] = (),
    ) -> None:
        self.faults, self.columns = faults, columns
        known = [*dict.fromkeys([*needed, *optional, "status"])]
        for field in columns:
            if field not in known:
                detail = f"These sets have no field {quoted(field)}. {suggestion(field, known)}"
                raise InvalidError.at("/served", detail)
        if not all(field in columns for field in needed):
            example = cure("served", {field: columns.get(field, field) for field in needed})
            raise InvalidError.at(
                "/served", "Name a column for each part of the sets, as in " + example + "."
            )
        self.empty = self.unbounded = np.zeros(faults.table.rows, np.bool_)
        if "status" in columns:
            column = faults.table.column(columns["status"])
            codes, names = column.levels()
            ok, self.unbounded, self.empty = (
                np.array([name == status for name in names], np.bool_)[codes]
                for status in _STATUSES
            )
            faults.add(
                ~(ok | self.unbounded | self.empty),
                columns["status"],
                lambda row: (
                    f"{quoted(column.cell(row))} is not the status of a set that was served. "
                    'Give "ok", "unbounded" or "empty".'
                ),
            )

    def bounds(self, field: str) -> Floats:
        """NaN where there is none. Cells that are not numbers are marked."""
        if field not in self.columns:
            return np.full(self.faults.table.rows, np.nan)
        column = self.faults.table.column(self.columns[field])
        values = column.numbers().copy()
        unread = np.flatnonzero(np.isnan(values) & ~column.missing())
        bad = np.zeros(len(values), np.bool_)
        for row in unread.tolist():
            word = str(column.cell(row)).strip().lower().removeprefix("+")
            values[row], bad[row] = _WORDS.get(word, np.nan), word not in _WORDS
        self.faults.add_non_numbers(bad, self.columns[field])
        return values

    def closed(self, field: str, finite: Mask) -> Mask:
        """Whether each finite bound belongs to its set. It does, if no column says."""
        if field not in self.columns:
            return finite
        values = self.faults.table.column(self.columns[field]).numbers()
        bad = finite & (values != 0) & (values != 1)
        self.faults.add(bad, self.columns[field], lambda _: "give true or false.")
        return np.asarray(finite & (values == 1))

    def lists(self, field: str) -> list[list[Any]]:
        """Lists of plain values, which a text file holds as printed. Other cells are marked."""
        table, name = self.faults.table, self.columns[field]
        table.read_as_text([name])
        table.column(name)
        cells = table.arrived(name)
        lists = [_list_in(cell) for cell in cells]
        bad = np.array([each is None for each in lists], np.bool_) & ~self.empty
        advice = 'is not a list. Give one such as ["a", "b"], or [] for an empty set.'
        self.faults.add(bad, name, lambda row: f"{quoted(cells[row])} {advice}")
        return [[] if no else each or [] for each, no in zip(lists, self.empty, strict=True)]


def _list_in(cell: object) -> list[Any] | None:
    if isinstance(cell, str):
        cell = list_in(cell)
    plain = isinstance(cell, list) and all(isinstance(each, str | int | float) for each in cell)
    return cell if plain and isinstance(cell, list) else None


def served_intervals(
    faults: Faults,
    columns: Mapping[str, str],
    outcome: Number,
    ends: list[str],
    may_cross: bool = False,
) -> Intervals:
    """`ends` are the bounds that the score's sets have. Cutoffs are not known, and are NaN."""
    served = Served(faults, columns, ends, ("lower", "upper", "lower_closed", "upper_closed"))
    lower, upper = served.bounds("lower"), served.bounds("upper")
    faults.add(
        np.isnan(lower) & np.isnan(upper) & ~served.empty & ~served.unbounded,
        columns[ends[0]],
        lambda _: (
            "both bounds are missing, so the set may have been empty or unbounded. " + NAME_STATUS
        ),
    )
    empty = served.empty | (lower == np.inf) | (upper == -np.inf)
    if may_cross:  # such bounds hold nothing
        empty = empty | (lower > upper)
    faults.add(
        (lower > upper) & ~empty,
        columns[ends[0]],
        lambda _: "the lower bound is above the upper one. Check which column is which.",
    )
    lower = np.where(empty, np.inf, np.where(np.isnan(lower), -np.inf, lower))
    upper = np.where(empty, -np.inf, np.where(np.isnan(upper), np.inf, upper))
    finite = {"lower": np.isfinite(lower), "upper": np.isfinite(upper)}
    closed = None
    if "lower_closed" in columns or "upper_closed" in columns:
        low, high = (served.closed(f"{end}_closed", mask) for end, mask in finite.items())
        closed = low, high
    infinite = ~empty & (served.unbounded | ~np.all([finite[end] for end in ends], axis=0))
    unknown = np.full(len(lower), np.nan)
    return Intervals(outcome, lower, upper, closed, unknown, None, empty, infinite)


def served_members(
    faults: Faults, columns: Mapping[str, str], known: list[Label]
) -> tuple[Floats, Mask, None, Mask, Mask]:
    """The fields of `ListedLabels` that are by row. Probabilities and cutoffs are not known."""
    served = Served(faults, columns, ["labels"])
    places = {level_name(label): place for place, label in enumerate(known)}
    members = np.zeros((faults.table.rows, len(places)), np.bool_)
    strangers = {}
    for row, labels in enumerate(served.lists("labels")):
        for label in labels:
            if (place := places.get(level_name(label))) is None:
                strangers[row] = label
            else:
                members[row, place] = True
    faults.add(
        np.isin(np.arange(len(members)), list(strangers)),
        columns["labels"],
        lambda row: (
            f"the score has no label {quoted(strangers[row])}. "
            + suggestion(str(strangers[row]), places)
        ),
    )
    empty = np.asarray(~members.any(axis=1))
    return np.broadcast_to(0.0, members.shape), members, None, empty, served.unbounded
