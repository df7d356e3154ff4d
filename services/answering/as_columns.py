"""Results as columns for a Python caller's table, with NaN or None where there is no value."""

from typing import Any

import numpy as np

from tiltproof.services.answering.results import EMPTY, INVALID, STATUSES, ResultBlock, Results

DETAILS = ("cutoff", "lower_cutoff", "lower_closed", "upper_closed")
"""These follow the status and the reason, while the answer itself comes first."""


def columns_of(results: Results) -> dict[str, Any]:
    """With several levels, `sets` holds the columns of each by its alpha."""
    table = results.faults.table
    if results.nested:
        levels = {block.alpha: _with_status(results, block) for block in results.blocks}
        columns = {"sets": levels, "status": np.array(STATUSES, object)[results.statuses()]}
    else:
        columns = _with_status(results, results.blocks[0])
    details = {name: columns.pop(name) for name in DETAILS if name in columns}
    if "alpha" in results.echoes:
        details["alpha"] = table.column(results.echoes["alpha"]).numbers()
    reasons, notes = (_by_row(texts, table.rows) for texts in (results.reasons(), results.notes))
    return columns | {"reason": reasons} | details | {"note": notes}


def _with_status(results: Results, block: ResultBlock) -> dict[str, Any]:
    statuses, columns = results.statuses(block), block.values.columns()
    invalid = statuses == INVALID
    for name, values in columns.items():
        if isinstance(values, list):
            for row in np.flatnonzero(invalid).tolist():
                values[row] = None
        elif values.dtype.kind == "b":
            columns[name] = values & ~invalid
        else:
            absent = np.isinf(values) if name in DETAILS else statuses == EMPTY
            columns[name] = np.where(absent | invalid, np.nan, values)
    answer = {name: values for name, values in columns.items() if name not in DETAILS}
    return answer | {"status": np.array(STATUSES, object)[statuses]} | columns


def _by_row(texts: dict[int, str], rows: int) -> np.ndarray:
    cells = np.full(rows, None, object)
    cells[list(texts)] = [str(text) for text in texts.values()]
    return cells
