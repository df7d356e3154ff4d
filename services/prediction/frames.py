"""A prediction as a data frame, with the columns of its JSON results."""

import numpy as np
import polars as pl

from tiltproof.services.prediction.predict import Prediction
from tiltproof.services.tables.frames import frame_of


def results_frame(prediction: Prediction, include_input: bool = False) -> pl.DataFrame:
    sets, faults = prediction.sets, prediction.faults
    table, invalid = faults.table, faults.rows
    reasons = prediction.reasons | {
        row: faults.place(row)["detail"] for row in np.flatnonzero(invalid).tolist()
    }
    codes = np.select([invalid, sets.empty, sets.infinite], [3, 2, 1])
    reason = pl.repeat(None, table.rows, dtype=pl.String, eager=True).alias("reason")
    if reasons:
        reason.scatter(sorted(reasons), [reasons[row] for row in sorted(reasons)])
    values = pl.DataFrame(sets.series())
    if faults:
        values = values.select(pl.when(pl.Series(~invalid)).then(pl.all()).name.keep())
    results = [
        *(
            frame_of(table, [name]).to_series().alias(field)
            for field, name in prediction.echoes.items()
        ),
        pl.Series("status", ["ok", "unbounded", "empty", "invalid"]).gather(codes),
        *values.get_columns(),
        reason,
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
