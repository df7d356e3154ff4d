"""A look at a table's results before they are downloaded: their counts, and a few rows."""

import numpy as np

from tiltproof.schemas.prediction import PreviewRow, ResultsPreview
from tiltproof.services.answering.results import Results

FIRST_ROWS, DOUBTFUL_ROWS = 8, 12
MOST_COLUMNS = 8


def preview_results(results: Results) -> ResultsPreview:
    """The first rows, and then the first that have a note or a reason, wherever they stand."""
    faults, table, invalid = results.faults, results.faults.table, results.faults.rows
    doubtful = results.status_codes() > 0
    doubtful[list(results.notes)] = True
    later = FIRST_ROWS + np.flatnonzero(doubtful[FIRST_ROWS:])[:DOUBTFUL_ROWS]
    rows = np.concatenate([np.arange(min(FIRST_ROWS, table.rows)), later])
    calibration = results.calibration
    read = dict.fromkeys([*calibration.model.score.targets, *calibration.findings.inputs])
    columns = [name for name in read if table.has([name])][:MOST_COLUMNS]
    shown = []
    for row, result in zip(rows.tolist(), results.records_at(rows), strict=True):
        if invalid[row]:
            result = {"status": "invalid", "reason": faults.place(row)["detail"]}
        cells = [table.column(name).cell(row) for name in columns]
        shown.append(PreviewRow(row=row, cells=cells, result=result, note=results.notes.get(row)))
    return ResultsPreview(
        rows=table.rows,
        statuses={status: count for status, count in results.counts().items() if count},
        notes=len(results.notes),
        columns=columns,
        shown=shown,
        warnings=results.warnings,
    )
