"""The sets of a Spark frame's rows, computed on the executors from a broadcast export."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from tiltproof.client.cells import option
from tiltproof.client.errors import Json, TiltproofError
from tiltproof.client.results import side_by_side
from tiltproof.errors import library_errors
from tiltproof.library import Calibration, load
from tiltproof.library.resources import LIBRARY_LIMITS, PREDICTOR
from tiltproof.library.tables import read_table
from tiltproof.schemas.prediction import PredictRequest, PValueRequest
from tiltproof.services.answering.frames import results_frame
from tiltproof.services.common.validation import validated

try:
    from pyspark.ml.functions import vector_to_array
    from pyspark.ml.linalg import VectorUDT
    from pyspark.sql import DataFrame
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StructType
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"tiltproof.spark needs {error.name}. Install tiltproof with the extra `spark`.",
        name=error.name,
    ) from error

__all__ = ["p_value", "predict"]

_KEPT = 4
_LOADED: dict[str, Calibration] = {}
"""A Python worker's latest calibrations, by the hash of the export. Spark reuses its workers."""


def predict(calibration: Calibration, frame: Any, **options: Any) -> Any:
    """The frame with the sets' columns added. `options` are those of `calibration.predict`.

    A new column whose name the frame already has gets the prefix `set_`.
    """
    return _with_results("predict", calibration, frame, options)


def p_value(calibration: Calibration, frame: Any, **options: Any) -> Any:
    """The frame of labelled rows with `p_value` added, as by `calibration.p_value`."""
    return _with_results("p_value", calibration, frame, options)


def _with_results(method: str, calibration: Calibration, frame: Any, options: Json) -> Any:
    if not isinstance(frame, DataFrame):
        raise TiltproofError(
            f"This {type(frame).__name__} is not a Spark frame. Use calibration.{method}(data)."
        )
    options = {name: option(value) for name, value in options.items() if value is not None}
    known, names = calibration.describe(), frame.columns
    _check_options(options, known)
    added = _added_columns(method, calibration, names, options)
    outcomes = known["outcomes"] if method == "p_value" else ()
    wanted = (*known["inputs"], *outcomes, known["alpha_column"], options.get("id_column"))

    # Places stand in for the names, since Spark trips on a name with a dot or one that repeats.
    placed = frame.toDF(*(f"c{place}" for place in range(len(names))))
    kept, read = list(placed.schema), {}
    for name in dict.fromkeys(name for name in wanted if name is not None):
        if names.count(name) > 1:
            raise TiltproofError(f'Two columns are named "{name}". Rename one.')
        field = kept[names.index(name)]
        read[name] = field.name
        if isinstance(field.dataType, VectorUDT):
            read[name] = f"{field.name}_array"
            placed = placed.withColumn(read[name], vector_to_array(placed[field.name]))

    export = calibration.export()
    broadcast = frame.sparkSession.sparkContext.broadcast(export)
    key = hashlib.sha256(export).hexdigest()
    task = partial(_with_sets, method, key, broadcast, read, len(names), added, options)
    sets = placed.mapInArrow(task, StructType([*kept, *from_arrow_schema(_placed(added))]))
    return sets.toDF(*_free_names(names, added.names))


def _check_options(options: Json, known: Json) -> None:
    if unfit := options.keys() & {"columns", "file", "first_row", "include_input", "like_input"}:
        raise TiltproofError(f"{min(unfit)} does not apply to a Spark frame. Leave it out.")
    if known["randomize"] and "seed" in options and "id_column" not in options:
        raise TiltproofError(
            "A seed alone cannot repeat randomised sets, since Spark's rows have no fixed order. "
            "Give id_column, a column that tells the rows apart, or leave seed out."
        )


@library_errors()
def _added_columns(method: str, calibration: Calibration, names: list[str], options: Json) -> Any:
    """The new columns' Arrow schema. A trial on a blank row finds a wrong name before any job."""
    fields = options | {"calibration": calibration._core.reference, "data": []}
    kind = PredictRequest if method == "predict" else PValueRequest
    request = validated(kind, fields).model_copy(update={"invalid_rows": "skip"})
    blank = read_table([dict.fromkeys(names)], None, None, LIBRARY_LIMITS)
    trial = PREDICTOR.answer(calibration._core, request, blank)
    types = results_frame(replace(trial, echoes={})).to_arrow().schema
    order = [name for name in side_by_side(trial.columns()) if name not in trial.echoes]
    return pa.schema([(name, _small(types.field(name).type)) for name in order])


def _placed(added: Any) -> Any:
    return pa.schema([field.with_name(f"s{place}") for place, field in enumerate(added)])


def _small(kind: Any) -> Any:
    """The type with 32-bit offsets, which is what Spark reads."""
    if pa.types.is_large_list(kind):
        return pa.list_(_small(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _small(field.type)) for field in kind])
    return pa.string() if pa.types.is_large_string(kind) else kind


def _free_names(names: list[str], added: list[str]) -> list[str]:
    free = list(names)
    for name in added:
        while name.lower() in map(str.lower, free):  # Spark ignores case
            name = f"set_{name}"
        free.append(name)
    return free


def _with_sets(
    method: str,
    key: str,
    broadcast: Any,
    read: dict[str, str],
    kept: int,
    added: Any,
    options: Json,
    batches: Iterator[Any],
) -> Iterator[Any]:
    for batch in batches:
        if not batch.num_rows:
            continue
        if key not in _LOADED:
            if len(_LOADED) == _KEPT:
                del _LOADED[next(iter(_LOADED))]
            _LOADED[key] = load(broadcast.value, progress=False)
        rows = pa.Table.from_batches([batch]).select(list(read.values()))
        try:
            sets = getattr(_LOADED[key], method)(rows.rename_columns(list(read)), **options)
        except TiltproofError as error:
            error.add_note(
                'Rows are counted within one batch. To find them, give invalid_rows="skip" and '
                'look for the status "invalid".'
            )
            raise
        columns = [sets[field.name].cast(field.type).combine_chunks() for field in added]
        names = [*batch.schema.names[:kept], *_placed(added).names]
        yield pa.RecordBatch.from_arrays([*batch.columns[:kept], *columns], names)
