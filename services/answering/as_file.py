"""Results as a polars frame or a file, with the columns of their JSON."""

from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from tiltproof.schemas.messages import coded
from tiltproof.schemas.prediction import PredictRequest, RowsQuestion
from tiltproof.services.answering.results import STATUSES, ResultBlock, Results
from tiltproof.services.common.errors import quoted
from tiltproof.services.tables import level_name
from tiltproof.services.tables.frames import frame_of, input_frame, with_types
from tiltproof.services.tables.writing import FileKind, write_frame


def results_frame(
    results: Results, include_input: bool = False, typed: bool = False, percent_names: bool = False
) -> pl.DataFrame:
    """A result that is renamed to keep an input's name free adds to the warnings."""
    table = results.faults.table
    echoed = [
        frame_of(table, [name]).to_series().alias(field) for field, name in results.echoes.items()
    ]
    answers = [pl.Series("status", STATUSES).gather(results.statuses())]
    for block in results.blocks:
        answers += _block_series(results, block, percent_names)
    answers += [
        _texts("reason", results.reasons(), table.rows),
        _texts("note", results.notes, table.rows),
    ]
    if include_input:
        inputs = input_frame(table, typed)
    elif table.by:
        inputs, answers = frame_of(table, list(table.by)), [*echoed, *answers]
        if typed:
            inputs = with_types(inputs, table, list(table.by))
    else:
        return pl.DataFrame([*echoed, *answers])
    columns = {series.name: series for series in inputs.get_columns()}
    renamed = []
    for series in answers:
        name = series.name
        while name in columns:  # as when a quantile model's own columns are `lower` and `upper`
            name = f"set_{name}"
        columns[name] = series
        if name != series.name:
            renamed.append(f"{quoted(series.name)} is in {quoted(name)}")
    if renamed:
        warning = (
            "The input has columns with the names of results, and they are unchanged. "
            f"The sets' {', '.join(renamed)}."
        )
        results.warnings.append(coded("results_renamed", warning))
    return pl.DataFrame(columns)


def results_file(
    results: Results, request: RowsQuestion, kind: FileKind
) -> tuple[pl.DataFrame, bytes]:
    """The results as a frame, and as a file of that kind."""
    percent_names = isinstance(request, PredictRequest) and request.percent_names
    frame = results_frame(results, request.include_input, kind == "xlsx", percent_names)
    dialect = results.faults.table.dialect() if request.like_input else None
    return frame, write_frame(frame, kind, dialect)


def _block_series(results: Results, block: ResultBlock, percent_names: bool) -> list[pl.Series]:
    """With several levels, each has a status of its own, and its columns end in its level."""
    types = block.values.types()
    values = pl.DataFrame(
        [_series(name, each, types.get(name)) for name, each in block.values.columns().items()]
    )
    if results.faults:
        values = values.select(pl.when(pl.Series(~results.faults.rows)).then(pl.all()).name.keep())
    if not results.nested:
        return values.get_columns()
    status = pl.Series("status", STATUSES).gather(results.statuses(block))
    level = repr(block.alpha)
    if percent_names:
        level = f"{(100 - 100 * Decimal(level)).normalize():f}"
    return [each.alias(f"{each.name}_{level}") for each in (status, *values.get_columns())]


def _series(name: str, values: Any, entries: Any) -> pl.Series:
    """A column of results. `entries` is what `Sets.types` says of it, or a tuple of its labels."""
    if isinstance(entries, tuple):
        if len(set(map(type, entries))) > 1:
            return pl.Series(name, list(map(level_name, values)), pl.String)
        return pl.Series(name, values, pl.Series(entries).dtype)
    if isinstance(entries, dict) and not any(entries.values()):  # an object of numbers
        return pl.Series(name, values, pl.Struct(dict.fromkeys(entries, pl.Float64)))
    if isinstance(entries, dict):
        parts = [_series(key, [cell[key] for cell in values], entries[key]) for key in entries]
        finite = pl.all().list.eval(pl.when(pl.element().is_finite()).then(pl.element()))
        return pl.DataFrame(parts).select(finite).to_struct(name)
    if entries is None:
        if values.dtype.kind != "f":
            return pl.Series(name, values)
        return pl.Series(name, np.where(np.isinf(values), np.nan, values), nan_to_null=True)
    if len(set(map(type, entries))) > 1:  # a column has one type, so labels of several become text
        values, entries = [list(map(level_name, cell)) for cell in values], [""]
    return pl.Series(name, values, pl.List(pl.Series(entries).dtype))


def _texts(name: str, texts: dict[int, str], rows: int) -> pl.Series:
    series = pl.repeat(None, rows, dtype=pl.String, eager=True).alias(name)
    return series.scatter(sorted(texts), [texts[row] for row in sorted(texts)]) if texts else series
