"""The names and types of an operation's results, which Spark and MLflow want before any rows."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from tiltproof.client.errors import Json
from tiltproof.client.results import side_by_side
from tiltproof.errors import library_errors
from tiltproof.library import Calibration
from tiltproof.library.resources import LIBRARY_LIMITS, PREDICTOR
from tiltproof.library.tables import read_table
from tiltproof.services.answering.as_columns import columns_of
from tiltproof.services.answering.as_file import results_frame
from tiltproof.services.common.validation import validated
from tiltproof.services.operations import OPERATIONS


@library_errors()
def result_schema(method: str, calibration: Calibration, names: list[str], options: Json) -> Any:
    """The new columns' Arrow schema. A trial on a blank row finds a wrong name before any job."""
    fields = options | {"calibration": calibration._core.reference, "data": []}
    operation = OPERATIONS[method]
    request = validated(operation.request, fields).model_copy(update={"invalid_rows": "skip"})
    blank = read_table([dict.fromkeys(names)], None, None, LIBRARY_LIMITS)
    given = {"request": request, "table": blank, "predictor": PREDICTOR, "limits": LIBRARY_LIMITS}
    trial = operation.run(False, calibration=calibration._core, **given)
    trial.faults.table.by = ()  # like the echoes, those columns are the caller's own
    types = results_frame(replace(trial, echoes={})).to_arrow().schema
    order = [name for name in side_by_side(columns_of(trial)) if name not in trial.echoes]
    return pa.schema([(name, _small(types.field(name).type)) for name in order])


def _small(kind: Any) -> Any:
    """The type with 32-bit offsets, which is what Spark reads."""
    if pa.types.is_large_list(kind):
        return pa.list_(_small(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _small(field.type)) for field in kind])
    return pa.string() if pa.types.is_large_string(kind) else kind
