"""A prediction as a data frame, with the columns of its JSON results."""

from typing import Any

import numpy as np
import polars as pl

from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.answering.results import STATUSES, Results
from tiltproof.services.common.errors import quoted
from tiltproof.services.tables import level_name
from tiltproof.services.tables.frames import frame_of, input_frame
from tiltproof.services.tables.writing import FileKind, write_frame


def results_frame(
    prediction: Results, include_input: bool = False, typed: bool = False
) -> pl.DataFrame:
    """A result that is renamed to keep an input's name free adds to the prediction's warnings."""
    faults = prediction.faults
    table, invalid = faults.table, faults.rows
    types = prediction.types()
    values = pl.DataFrame(
        [_series(name, each, types.get(name)) for name, each in prediction.fields().items()]
    )
    if faults:
        shown = [name for name in values.columns if not name.startswith("status_")]
        values = values.with_columns(pl.when(pl.Series(~invalid)).then(pl.col(shown)).name.keep())
    results = [
        *(
            frame_of(table, [name]).to_series().alias(field)
            for field, name in prediction.echoes.items()
        ),
        pl.Series("status", STATUSES).gather(prediction.status_codes()),
        *values.get_columns(),
        _texts("reason", prediction.all_reasons(), table.rows),
        _texts("note", prediction.notes, table.rows),
    ]
    if not include_input:
        return pl.DataFrame(results)
    columns = {series.name: series for series in input_frame(table, typed).get_columns()}
    renamed = []
    for series in results[len(prediction.echoes) :]:
        name = series.name
        while name in columns:  # as when a quantile model's own columns are `lower` and `upper`
            name = f"set_{name}"
        columns[name] = series
        if name != series.name:
            renamed.append(f"{quoted(series.name)} is in {quoted(name)}")
    if renamed:
        prediction.warnings.append(
            "The input has columns with the names of results, and they are unchanged. "
            f"The sets' {', '.join(renamed)}."
        )
    return pl.DataFrame(columns)


def results_file(
    prediction: Results, request: RowsQuestion, kind: FileKind
) -> tuple[pl.DataFrame, bytes]:
    """The results as a frame, and as a file of that kind."""
    frame = results_frame(prediction, request.include_input, typed=kind == "xlsx")
    dialect = prediction.faults.table.dialect() if request.like_input else None
    return frame, write_frame(frame, kind, dialect)


def _series(name: str, values: Any, entries: list[Any] | dict[str, Any] | None) -> pl.Series:
    """A column of results. `entries` is what `Sets.types` says of it."""
    if isinstance(entries, dict):
        parts = [_series(key, [cell[key] for cell in values], entries[key]) for key in entries]
        finite = pl.all().list.eval(pl.when(pl.element().is_finite()).then(pl.element()))
        return pl.DataFrame(parts).select(finite).to_struct(name)
    if entries is None:
        if isinstance(values, list):
            return pl.Series(name, values, pl.String)
        if values.dtype.kind != "f":
            return pl.Series(name, values)
        return pl.Series(name, np.where(np.isinf(values), np.nan, values), nan_to_null=True)
    if len(set(map(type, entries))) > 1:  # a column has one type, so labels of several become text
        values, entries = [list(map(level_name, cell)) for cell in values], [""]
    return pl.Series(name, values, pl.List(pl.Series(entries).dtype))


def _texts(name: str, texts: dict[int, str], rows: int) -> pl.Series:
    series = pl.repeat(None, rows, dtype=pl.String, eager=True).alias(name)
    return series.scatter(sorted(texts), [texts[row] for row in sorted(texts)]) if texts else series
