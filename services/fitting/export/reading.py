"""Read an export. Anyone can write a valid checksum, so its contents are checked as any input."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import orjson

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.export import ExportedColumn, ExportedOutcomes, ExportHeader, LearnedState
from tiltproof.schemas.messages import warnings_in
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import SHORT_TEXT, Limits
from tiltproof.services.common.validation import validated
from tiltproof.services.fitting.export.container import AGAIN, damaged, inflate, unpack
from tiltproof.services.fitting.planning import Plan, find_faults
from tiltproof.services.fitting.revisions import with_rows_looked_at
from tiltproof.services.model.labels import LabelGroups
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Score, read_score
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import (
    Column,
    DateColumn,
    NumberColumn,
    TextColumn,
    VectorColumn,
    levels_of,
)
from tiltproof.services.tables.dates import DAY, FIRST_SECOND, LAST_SECOND
from tiltproof.services.tables.zones import Zoning


def plan_import(content: bytes, limits: Limits, check_values: Callable[[int], None]) -> Plan:
    """`check_values` may refuse the number of values in the rows, before they are expanded."""
    return read_export(content, limits, check_values)[0]


def read_export(
    content: bytes, limits: Limits, check_values: Callable[[int], None]
) -> tuple[Plan, ExportedOutcomes | None]:
    """As `plan_import`, with the outcomes that the export remembers."""
    text, packed = unpack(content)
    try:
        header = validated(ExportHeader, orjson.loads(text))
        limits.check_table(header.rows, len(header.columns))
        check_values(
            header.rows * sum((column.width or 1) + column.zoned for column in header.columns)
        )
        table = _table(header, packed)
        check_values(sum(_text_values(table.exactly(name)) for name in table.names))
        model = _model(header, table, limits)
        adaptation = _adaptation(header, model)
    except orjson.JSONDecodeError:
        raise damaged("its header is not JSON") from None
    except InvalidError as error:
        raise InvalidError(
            f"The exported calibration cannot be used. {error.detail} If a newer tiltproof wrote "
            f"it, upgrade this one. Otherwise: {AGAIN}",
            code="unusable_export",
        ) from None
    warnings = warnings_in(
        header.model_dump(include={"warnings", "warning_cures", "warning_codes"})
    )
    model = with_rows_looked_at(model, warnings, table.rows)
    plan = Plan(model, table, header.skipped_rows, warnings, adaptation=adaptation)
    return plan, header.outcomes


def _text_values(column: Column) -> int:
    """What a column's long texts count for on all their rows, at two bytes a value."""
    if not isinstance(column, TextColumn):
        return 0
    codes, names = column.levels()
    lengths = np.array([max(len(name or "") - SHORT_TEXT, 0) for name in names], np.int64)
    return int(lengths[codes].sum()) // 2


def _table(header: ExportHeader, packed: memoryview) -> Table:
    types = [
        np.dtype(("<f8", column.width or 1) if column.levels is None else "<i4")
        for column in header.columns
    ]
    row_bytes = sum(each.itemsize for each in types) + 8 * sum(c.zoned for c in header.columns)
    content, start = inflate(packed, header.rows * row_bytes), 0
    columns = {}
    for described, dtype in zip(header.columns, types, strict=True):
        values = np.frombuffer(content, dtype, header.rows, start)
        start += values.nbytes
        column = _column(described, values)
        if column is not None and described.zoned:
            offsets = np.frombuffer(content, "<f8", header.rows, start).astype(np.float64)
            start += offsets.nbytes
            column.zoning = Zoning(offsets)
            column = None if (np.abs(offsets) >= DAY).any() else column
        if column is None or described.name in columns:
            raise damaged(f"its column {quoted(described.name)} is not what its header says")
        columns[described.name] = column
    return Table(columns, header.rows)


def _column(described: ExportedColumn, values: np.ndarray) -> Column | None:
    """The column, or None if the values cannot be of its kind."""
    kind = described.kind
    if (kind == "vector") != (described.width is not None):
        return None
    if described.levels is not None:
        count = len(described.levels)
        if kind in ("vector", "date") or not np.array_equal(np.unique(values), np.arange(count)):
            return None
        levels = levels_of(described.levels)
        return TextColumn(levels._replace(codes=levels.codes[values]), kind)
    numbers = values.astype(np.float64)
    if kind == "vector":
        return VectorColumn(numbers)
    numbers = numbers.reshape(-1)
    present = numbers[~np.isnan(numbers)]
    if kind == "date":
        usable = ((present >= FIRST_SECOND) & (present < LAST_SECOND + 1)).all()
        return DateColumn(numbers) if usable else None
    if kind == "text" or (kind == "boolean" and not np.isin(present, (0, 1)).all()):
        return None
    return NumberColumn(numbers, kind)


def _model(header: ExportHeader, table: Table, limits: Limits) -> Model:
    recipe, learned = validated(Recipe, header.recipe), validated(LearnedState, header.learned)
    score = _score(recipe, learned, limits)
    find_faults(recipe, score, table, limits).refuse("Its rows do not fit its recipe.")
    _check_conditions(recipe, learned, table, limits)
    try:
        model = Model.restore(header.recipe, header.seed, header.learned)
        model.score.check_state()
        model.function_class.check_state(table)
        limits.check_size(table.rows, model.columns, "terms")
        packed = model.packing.levels if model.packs_condition else 0
        if model.design.width - packed > limits.features:
            raise InvalidError(f"Its conditions make more than {limits.features:,} terms.")
        groups = LabelGroups.learn(recipe, model.score, model.calibrating(table), limits)
        model.check_size(table.rows - model.leading_rows, limits)
        if (model.labels, model.within) != (groups.codes, groups.levels):
            raise ValueError
        if model.rows_looked_at > table.rows or model.leading_rows >= table.rows:
            raise ValueError
        if (recipe.total is None) == bool(model.part_counts):
            raise ValueError
        if bool(recipe.learn) != (model.learner is not None):
            raise ValueError
        if model.learner is not None:
            model.learner.check(model.score.plain())
        if (recipe.assurance is None) != (model.assurance is None):
            raise ValueError
        if model.assurance is not None:
            model.assurance.check(model.linear_width)
        model.clusters(table)
        model.design.describe(table)
        model.features(faults := Faults(table), labelled=True)
        model.score.scores(faults)
    except (ValueError, TypeError, LookupError, AssertionError):
        raise damaged("what it says was learned does not fit its recipe and its rows") from None
    faults.refuse("Its rows do not fit what it says was learned.")
    return model


def _adaptation(header: ExportHeader, model: Model) -> Adaptation | None:
    if header.adaptation is None and model.recipe.adapt is None:
        return None
    try:
        assert header.adaptation is not None
        return Adaptation.restore(model, header.adaptation.model_dump())
    except (ValueError, LookupError, AssertionError):
        raise damaged("the state of its adapting does not fit its recipe") from None


def _score(recipe: Recipe, learned: LearnedState, limits: Limits) -> Score:
    choices = learned.score.reading.model_dump(exclude_defaults=True)
    try:
        return read_score(recipe.score, None, limits, choices)
    except (LookupError, AssertionError):
        raise damaged("what it says of its score does not fit its recipe") from None


def _check_conditions(recipe: Recipe, learned: LearnedState, table: Table, limits: Limits) -> None:
    state = learned.conditions
    levels = [each.levels or [] for each in state.conditions]
    kinds = {name: table.column(name).kind.replace("date", "text") for name in state.kinds}
    widths = {
        name: table.column(name).vectors().shape[1] for name in kinds if kinds[name] == "vector"
    }
    if (
        [each.expression for each in state.conditions] != recipe.conditions
        or (state.kinds, state.widths) != (kinds, widths)
        or any(len(set(map(repr, each))) < len(each) for each in levels)
        or max([*map(len, levels), *map(len, state.edges.values()), 0]) > limits.levels
        or any(low >= high for edges in state.edges.values() for low, high in pairwise(edges))
    ):
        raise damaged("what it says of its conditions does not fit its recipe and its rows")
