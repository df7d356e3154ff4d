"""A look at a table's results before they are downloaded: their counts, and a few rows."""

import numpy as np

from tiltproof.schemas.messages import code_of, coded, dumped_cures
from tiltproof.schemas.prediction import PreviewRow, ResultsPreview
from tiltproof.services.answering.as_json import records_at
from tiltproof.services.answering.kinds import kinds_of
from tiltproof.services.answering.results import OK, Results
from tiltproof.services.model.scores import Sets
from tiltproof.services.model.suspects.names import names_ids

FIRST_ROWS, DOUBTFUL_ROWS = 8, 12
MOST_COLUMNS = 8


def preview_results(results: Results) -> ResultsPreview:
    """The first rows, and then the first that have a note or a reason, wherever they stand."""
    faults, table, invalid = results.faults, results.faults.table, results.faults.rows
    doubtful = results.statuses() != OK
    doubtful[list(results.notes)] = True
    later = FIRST_ROWS + np.flatnonzero(doubtful[FIRST_ROWS:])[:DOUBTFUL_ROWS]
    rows = np.concatenate([np.arange(min(FIRST_ROWS, table.rows)), later])
    calibration = results.calibration
    ids = [*results.echoes.values(), *filter(names_ids, table.names)][:1]

    read = dict.fromkeys(
        [*ids, *table.by, *calibration.model.score.targets, *calibration.findings.inputs]
    )
    columns = [name for name in read if table.has([name])][:MOST_COLUMNS]
    shown, reasons = [], results.unusual()[1]
    for row, result in zip(rows.tolist(), records_at(results, rows), strict=True):
        reason = reasons.get(row, "")
        if invalid[row]:
            reason = coded("invalid_rows", faults.place(row)["detail"])
            result = {"status": "invalid", "reason": reason}
        fields = {
            "cells": [table.column(name).cell(row) for name in columns],
            "note": results.notes.get(row),
            "reason_code": code_of(reason) if reason else None,
            "reason_cures": dumped_cures(reason),
        }
        shown.append(PreviewRow.model_validate({"row": row, "result": result, **fields}))
    values = results.blocks[0].values
    accept = None if isinstance(values, Sets) else values.columns().get("accept")
    return ResultsPreview(
        kinds=kinds_of(values, ~invalid) if isinstance(values, Sets) and not results.nested else [],
        accepted=None if accept is None else int(np.count_nonzero(accept & ~invalid)),
        rows=table.rows,
        statuses={status: count for status, count in results.counts().items() if count},
        notes=len(results.notes),
        columns=columns,
        shown=shown,
        warnings=results.warnings,
    )
