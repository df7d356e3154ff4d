"""Results as JSON. They are built directly, since a model for each row is slow."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from tiltproof.schemas.messages import dumped_warnings
from tiltproof.services.answering.results import STATUSES, ResultBlock, Results
from tiltproof.solvers.problem import Integers

Record = dict[str, Any]


def json_of(results: Results) -> dict[str, Any]:
    """The reply, for orjson, which writes an infinity as null."""
    faults, summary = results.faults, results.calibration.summary
    records = _records(results, results.blocks, results.unusual(), faults.table.rows)
    for row, note in results.notes.items():
        records[row]["note"] = note
    if faults:
        for row in np.flatnonzero(faults.rows).tolist():
            reason = faults.place(row)["detail"]
            records[row] = dict.fromkeys(records[row]) | {"status": "invalid", "reason": reason}
    for field, name in results.echoes.items():
        _fill(records, field, faults.table.cells(name))
    if (origins := faults.table.origins) is not None:
        shared = {name: faults.table.cells(name) for name in faults.table.by}
        rows = range(faults.table.rows)
        _fill(records, "by", ({name: shared[name][row] for name in shared} for row in rows))
        _fill(records, "row", origins.tolist())
    reply = {"calibration": summary.name, "version": summary.version, **results.about}
    reply["results"] = records
    return reply | dumped_warnings(results.warnings) if results.warnings else reply


def records_at(results: Results, rows: Integers) -> list[Record]:
    """The results of a few rows as plain JSON values, without their notes and faults."""

    def taken(by_row: dict[int, Any]) -> dict[int, Any]:
        return {place: by_row[row] for place, row in enumerate(rows.tolist()) if row in by_row}

    blocks = [
        replace(
            each,
            values=each.values.take(rows),
            unusual=taken(each.unusual),
            reasons=taken(each.reasons),
        )
        for each in results.blocks
    ]
    statuses, reasons = results.unusual()
    records = _records(results, blocks, (taken(statuses), taken(reasons)), len(rows))
    return list(orjson.loads(orjson.dumps(records)))


def _records(
    results: Results,
    blocks: list[ResultBlock],
    unusual: tuple[dict[int, int], dict[int, str]],
    rows: int,
) -> list[Record]:
    if not results.nested:
        columns = blocks[0].values.columns()
        if blocks[0].listed is not None:
            columns = {blocks[0].listed: np.array(list(columns.values())).T}
        return _with_status(columns, *unusual, rows)
    levels = []
    for block in blocks:
        columns = block.values.columns() | {"alpha": [block.alpha] * rows}
        levels.append(_with_status(columns, block.unusual, block.reasons, rows))
    return _with_status({"sets": zip(*levels, strict=True)}, *unusual, rows)


def _with_status(
    columns: dict[str, Any], statuses: dict[int, int], reasons: dict[int, str], rows: int
) -> list[Record]:
    records: list[Record] = [{"status": "ok"} for _ in range(rows)]
    for field, values in columns.items():
        _fill(records, field, values.tolist() if isinstance(values, np.ndarray) else values)
    for row, status in statuses.items():
        records[row].update(status=STATUSES[status], reason=reasons[row])
    return records


def _fill(records: list[Record], field: str, values: Iterable[Any]) -> None:
    for record, value in zip(records, values, strict=True):
        record[field] = value
