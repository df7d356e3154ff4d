"""A prediction as a data frame, with the columns of its JSON results."""

from typing import Any

import numpy as np
import polars as pl

from tiltproof.services.prediction.predict import STATUSES, Prediction
from tiltproof.services.tables import level_name
from tiltproof.services.tables.frames import frame_of


def results_frame(prediction: Prediction, include_input: bool = False) -> pl.DataFrame:
    sets, faults = prediction.sets, prediction.faults
    table, invalid = faults.table, faults.rows
    types = sets.types()
    values = pl.DataFrame(
        [_series(name, each, types.get(name)) for name, each in sets.columns().items()]
    )
    if faults:
        values = values.select(pl.when(pl.Series(~invalid)).then(pl.all()).name.keep())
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
    columns = {series.name: series for series in frame_of(table).get_columns()}
    for series in results[len(prediction.echoes) :]:
        name = series.name
        while name in columns:  # as when a quantile model's own columns are `lower` and `upper`
            name = f"set_{name}"
        columns[name] = series
    return pl.DataFrame(columns)


def _series(name: str, values: Any, entries: list[Any] | None) -> pl.Series:
    """A column of results. `entries` is all that its lists can hold, if it is of lists."""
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
