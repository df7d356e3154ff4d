"""Write a calibration as a file. Its name and version stay out, so equal ones give equal bytes."""

from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from tiltproof.schemas.messages import dumped_warnings
from tiltproof.services.calibration.version import Version
from tiltproof.services.fitting.export.container import pack
from tiltproof.services.tables.columns import Column, TextColumn


def export_calibration(calibration: Version, outcomes: dict[str, Any] | None = None) -> bytes:
    model, table = calibration.model, calibration.stored_rows()
    columns, blocks = [], []
    for name in table.names:
        described, values = _encoded(name, column := table.exactly(name))
        blocks.append(values)
        if column.zoning is not None:
            described["zoned"] = True
            blocks.append(column.zoning.offsets.astype("<f8", copy=False))
        columns.append(described)
    header: dict[str, Any] = {
        "recipe": model.recipe.model_dump(mode="json"),
        "seed": model.seed,
        "learned": model.learned(),
        "skipped_rows": calibration.findings.skipped_rows,
        **dumped_warnings(calibration.findings.warnings),
        "rows": table.rows,
        "columns": columns,
    }
    if calibration.latest is not None:
        header["adaptation"] = calibration.latest.adaptation.state()
    if outcomes is not None:
        header["outcomes"] = outcomes
    return pack(orjson.dumps(header), (values.tobytes() for values in blocks))


def _encoded(name: str, column: Column) -> tuple[dict[str, Any], NDArray[Any]]:
    described: dict[str, Any] = {"name": name, "kind": column.kind}
    if isinstance(column, TextColumn):
        codes, names = column.levels()
        # Levels go in the order of their first rows, whichever way the column was read.
        used, firsts = np.unique(codes, return_index=True)
        order = used[np.argsort(firsts)]
        places = np.zeros(len(names), "<i4")
        places[order] = np.arange(len(order))
        return described | {"levels": [names[code] for code in order.tolist()]}, places[codes]
    if column.kind == "vector":
        described["width"] = (values := column.vectors()).shape[1]
    else:
        values = column.dates() if column.kind == "date" else column.numbers()
    return described, values.astype("<f8", copy=False)
