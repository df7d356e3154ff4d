"""Sum the parts of each total. From there on, and in storage, a total is a row like any other.

Bounds do not add up, and the parts' errors are not independent. So the outcomes and the model's
outputs are summed, and the totals are calibrated.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.overlap import overlap_warnings
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.common.errors import InvalidError, listed, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.conditions.design import columns_read
from tiltproof.services.model.model import Model
from tiltproof.services.model.pairs import check_pairs
from tiltproof.services.model.scores import Score, read_score
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Column, Faults, Table
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.services.tables.regrouping import Regrouping, cell_codes, column_of
from tiltproof.solvers.problem import Floats, Mask

PARTS = "parts"
"""The column that counts each total's parts."""
OUTPUTS = ("prediction", "lower", "upper", "scale")
LISTED_COUNTS, MOST_PARTS = 6, 2**31


class _Summing:
    def __init__(
        self,
        recipe: Recipe,
        score: Score,
        parts: Table,
        by: Sequence[str],
        dated: Mapping[str, Timeline],
    ) -> None:
        """A total takes the latest of its parts' times in each of the `dated` columns."""
        assert isinstance(score, RegressionScore)
        self.parts, self.groups = parts, Regrouping(parts, by)
        self.counts = np.bincount(self.groups.codes).astype(np.float64)
        self.columns: dict[str, Column] = {}
        for name in by:
            self.keep(name)
            self.groups.refuse(
                name,
                parts.column(name).missing(),
                lambda _: "the value is missing, so the row belongs to no total. Give one.",
            )
        if parts.has([score.target]):
            self.columns[score.target] = NumberColumn(self._sum(score.target))
        for field in OUTPUTS:
            if (output := getattr(recipe.score, field, None)) and _holds(parts, output):
                self.columns[output] = NumberColumn(self._output(score, field, output))
        for name, timeline in dated.items():
            if name not in self.columns and parts.has([name]):
                self._keep_latest(timeline, name)
        self.parts_in = self.counts
        if parts.has([PARTS]):  # a row that stands alone may have been summed already
            stated = parts.column(PARTS).numbers()[self.groups.firsts]
            self.parts_in = np.where(
                (self.counts == 1) & (stated >= 1) & (stated <= MOST_PARTS), stated, self.counts
            )
        self.columns[PARTS] = NumberColumn(self.parts_in)

    def differing(self, name: str) -> Mask:
        """The parts whose cell is not that of their total's first part that has one."""
        column, groups = column_of(self.parts, name), self.groups
        codes, present = cell_codes(column), np.flatnonzero(~column.missing())
        seen, firsts = np.unique(groups.codes[present], return_index=True)
        usual = np.zeros(len(groups), np.int64)
        usual[seen] = codes[present[firsts]]
        return np.asarray((codes != usual[groups.codes]) & ~column.missing())

    def keep(self, name: str) -> None:
        self.columns[name] = self.groups.take(name, self.groups.firsts)

    def demand_alike(self, name: str) -> None:
        """Make a total invalid if its parts do not agree in that column."""
        self.groups.refuse(
            name,
            self.differing(name),
            lambda _: "another part of this total has another value. Give all of them the same.",
        )
        missing = column_of(self.parts, name).missing()
        self.groups.refuse(
            name,
            missing & self.groups.any(~missing)[self.groups.codes],
            lambda _: "the value is missing, and other parts of this total have one. Give it too.",
        )

    def _sum(self, name: str, as_part: RegressionScore | None = None) -> Floats:
        faults = Faults(self.parts)
        values = faults.numbers(name)
        if as_part is not None:
            values = np.maximum(as_part.as_outcomes(values), as_part.domain_start)
        self.groups.blame(name, faults, always=False)
        sums = np.bincount(self.groups.codes, values, len(self.groups))
        return np.where(self.groups.any(faults.rows), np.nan, sums)

    @np.errstate(all="ignore")
    def _output(self, score: RegressionScore, field: str, name: str) -> Floats:
        """A model of a logarithm is summed in the outcome's units, and its scales are averaged."""
        if not score.transformed:
            return self._sum(name)
        if field == "scale":
            return self._sum(name) / self.counts
        return score.as_anchors(self._sum(name, score))

    def _keep_latest(self, timeline: Timeline, name: str) -> None:
        faults = Faults(self.parts)
        order = np.lexsort((timeline.times(faults, name), self.groups.codes))
        lasts = order[np.cumsum(self.counts).astype(np.int64) - 1]
        self.columns[name] = self.groups.take(name, lasts)
        self.groups.blame(name, faults, always=True)


def _holds(parts: Table, name: str) -> bool:
    """An empty list of records has no names, and stands for any table."""
    return parts.has([name]) or not (parts.rows or parts.names)


def dated_columns(timeline: Timeline | None) -> dict[str, Timeline]:
    if timeline is None:
        return {}
    return {name: timeline for name in (timeline.spec.time, timeline.spec.issued) if name}


def first_totals(recipe: Recipe, parts: Table, limits: Limits) -> Table:
    """The totals to calibrate on, with every column that is the same for all parts of a total."""
    assert recipe.total is not None
    by = recipe.total.by
    parts.expect(lambda sheet: sheet.has(by))
    limits.check_size(parts.rows)
    limits.check_table(parts.rows, len(parts.names))
    score = read_score(recipe.score, parts, limits)
    check_pairs(recipe, score)
    _check_fields(recipe, score, parts)
    timeline = None if recipe.adapt is None else Timeline.of(recipe.adapt, parts)
    summing = _Summing(recipe, score, parts, by, dated_columns(timeline))
    made = {parts.header(name) for name in summing.columns}
    others = [name for name in parts.names if name not in made]
    for name in others:
        summing.keep(name)
    trial = summing.groups.table(summing.columns)
    used = {trial.header(name): pointer for name, pointer in _used(recipe, trial, limits).items()}
    for name in others:
        if summing.differing(name).any():
            if name in used:
                detail = (
                    f"{quoted(name)} differs between the parts of a total, so it cannot describe "
                    "one. Use a column that does not, or add this one to "
                )
                raise InvalidError.at(used[name], detail + cure("total.by") + ".")
            del summing.columns[name]
            if name in (*recipe.categorical, *getattr(recipe.learn, "exclude", ())):
                summing.columns[name] = NumberColumn(np.full(trial.rows, np.nan))  # it is named
        elif name in used:
            summing.demand_alike(name)
    totals = summing.groups.table(summing.columns)
    totals.notes += _count_warnings(summing.counts, PARTS in used)
    if recipe.adapt is None and recipe.cluster is None:
        totals.notes += overlap_warnings(summing.groups, score)
    return totals


def later_totals(
    model: Model,
    parts: Table,
    by: Sequence[str],
    dated: Mapping[str, Timeline],
    stored: Collection[str],
    needed: Collection[str],
    whole_only: bool,
) -> Table:
    """The totals of a request to a calibration, with those of the columns that are named.

    With `whole_only`, a count of parts that no calibration total had is a fault.
    """
    summing = _Summing(model.recipe, model.score.plain(), parts, by, dated)
    for name in dict.fromkeys([*stored, *needed]):
        if name in summing.columns or not (
            _holds(parts, name) if name in needed else parts.has([name])
        ):
            continue
        if name in needed:
            summing.keep(name)
            summing.demand_alike(name)
        elif not summing.differing(name).any():
            summing.keep(name)
    if whole_only:
        counts = summing.parts_in[summing.groups.codes]
        summing.groups.refuse(
            PARTS,
            ~np.isin(counts, model.part_counts),
            lambda row: (
                f"this total's count of parts is {counts[row]:g}, and the calibration's totals had "
                f"{_listed(model.part_counts)}. Send each part of a total once, all together."
            ),
            named=by[0],
        )
    return summing.groups.table(summing.columns)


def part_counts(recipe: Recipe, totals: Table) -> list[int]:
    if recipe.total is None:
        return []
    return [int(count) for count in np.unique(totals.column(PARTS).numbers())]


def notes_on_counts(model: Model, totals: Table) -> dict[int, str]:
    counts = totals.column(PARTS).numbers()
    assert model.recipe.total is not None
    advice = (
        "Check for a missing or a repeated part. If it has neither, the calibration summed too "
        "much "
        f"or too little by {listed([quoted(name) for name in model.recipe.total.by])}: calibrate "
        "again with other columns in total.by."
    )
    return {
        row: f"This total's count of parts is {counts[row]:g}, and the calibration's totals had "
        f"{_listed(model.part_counts)}, so nothing is guaranteed for it. " + advice
        for row in np.flatnonzero(~np.isin(counts, model.part_counts)).tolist()
    }


def _listed(counts: list[int]) -> str:
    if len(counts) > LISTED_COUNTS:
        return f"other counts from {counts[0]} to {counts[-1]}"
    return " or ".join(map(str, counts))


def _check_fields(recipe: Recipe, score: Score, parts: Table) -> None:
    assert recipe.total is not None
    for field in OUTPUTS:
        text = getattr(recipe.score, field, None)
        if text is not None and score.reading.is_expression(text):
            detail = (
                f"A total sums columns, and {quoted(text)} is none. Add a column that holds it."
            )
            raise InvalidError.at(f"/score/{field}", detail, "incompatible")
    for place, name in enumerate(recipe.total.by):
        parts.require(name, f"/total/by/{place}")
        if name in score.columns or parts.column(name).kind == "vector":
            detail = (
                f"{quoted(name)} cannot tell totals apart. Name columns such as a store or day."
            )
            raise InvalidError.at(f"/total/by/{place}", detail)
    if parts.has([PARTS]):
        detail = f"A total keeps its count of parts in a column {quoted(PARTS)}. Rename your own."
        raise InvalidError.at("/total", detail)


def _used(recipe: Recipe, totals: Table, limits: Limits) -> dict[str, str]:
    """The columns that the recipe names beside its score's, each with the pointer to its field."""
    learned = getattr(recipe.learn, "columns", None) or ()
    named = {
        "/conditions": columns_read(recipe.conditions, totals, limits),
        "/smooth/columns": getattr(recipe.smooth, "columns", None) or (),
        "/learn/columns": learned,
        "/cluster": [recipe.cluster],
        "/alpha_column": [recipe.alpha_column],
        "/adapt/series": [recipe.adapt and recipe.adapt.series],
    }
    return {name: pointer for pointer, names in named.items() for name in names if name}


def _count_warnings(counts: Floats, considered: bool) -> list[str]:
    if len(counts) and counts.max() == 1:
        text = "Every total has just one part, so nothing is summed. Check the columns in "
        return [coded("single_parts", text + cure("total.by") + ".")]
    if considered or len(np.unique(counts)) < 2:
        return []
    text = (
        f"The totals have from {counts.min():g} to {counts.max():g} parts, and the longer ones may "
        "be covered less often. Drop any that are incomplete, or add the condition "
        f"category({PARTS})."
    )
    return [coded("uneven_totals", text)]
