"""The sets of a Spark frame's rows, computed on the executors from a broadcast export."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Concatenate, ParamSpec, cast

import pyarrow as pa

from tiltproof.client.cells import option
from tiltproof.client.errors import InputError, Json, TiltproofError
from tiltproof.client.results import side_by_side
from tiltproof.client.routes import needed_columns
from tiltproof.client.short import OUTPUTS
from tiltproof.errors import library_errors
from tiltproof.library import Calibration, load
from tiltproof.library.resources import LIBRARY_LIMITS, PREDICTOR
from tiltproof.library.tables import read_table
from tiltproof.services.answering.as_columns import columns_of
from tiltproof.services.answering.as_file import results_frame
from tiltproof.services.common.validation import validated
from tiltproof.services.operations import OPERATIONS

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

Keywords = ParamSpec("Keywords")
UNFIT = {"columns", "file", "first_row", "include_input", "like_input", *OUTPUTS}
_KEPT = 4
_LOADED: dict[str, Calibration] = {}
"""A Python worker's latest calibrations, by the hash of the export. Spark reuses its workers."""


def _on_spark(
    method: Callable[Concatenate[Any, Any, Keywords], Any],
) -> Callable[Concatenate[Calibration, Any, Keywords], Any]:
    def on_spark(calibration: Calibration, frame: Any, **options: Any) -> Any:
        """The frame with the columns added that the calibration's method of this name gives.

        A new column whose name the frame already has gets the prefix `set_`.
        """
        return _with_results(method.__name__, calibration, frame, options)

    own = list(inspect.signature(on_spark).parameters.values())[:2]
    keywords = list(inspect.signature(method).parameters.values())[2:]
    signature = inspect.Signature(own + [each for each in keywords if each.name not in UNFIT])
    vars(on_spark)["__signature__"] = signature
    on_spark.__name__ = on_spark.__qualname__ = method.__name__
    return cast(Any, on_spark)  # type: ignore[no-any-return]


predict, p_value = _on_spark(Calibration.predict), _on_spark(Calibration.p_value)


def __getattr__(name: str) -> Any:
    """Every operation that answers row by row is here. The two above are named for their types."""
    if name in OPERATIONS and OPERATIONS[name].gives == "rows":
        return _on_spark(getattr(Calibration, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _with_results(method: str, calibration: Calibration, frame: Any, options: Json) -> Any:
    if not isinstance(frame, DataFrame):
        raise InputError(
            f"This {type(frame).__name__} is not a Spark frame. Use calibration.{method}(data)."
        )
    options = {name: option(value) for name, value in options.items() if value is not None}
    known, names = calibration.describe(), frame.columns
    _check_options(options, known)
    added = _added_columns(method, calibration, names, options)
    wanted = needed_columns(getattr(calibration, method).route, known, options)

    # Places stand in for the names, since Spark trips on a name with a dot or one that repeats.
    placed = frame.toDF(*(f"c{place}" for place in range(len(names))))
    kept, read = list(placed.schema), {}
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f'Two columns are named "{name}". Rename one.')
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
    if unfit := options.keys() & UNFIT:
        raise InputError(f"{min(unfit)} does not apply to a Spark frame. Leave it out.")
    if known["randomize"] and "seed" in options and "id_column" not in options:
        raise InputError(
            "A seed alone cannot repeat randomised sets, since Spark's rows have no fixed order. "
            "Give id_column, a column that tells the rows apart, or leave seed out."
        )


@library_errors()
def _added_columns(method: str, calibration: Calibration, names: list[str], options: Json) -> Any:
    """The new columns' Arrow schema. A trial on a blank row finds a wrong name before any job."""
    fields = options | {"calibration": calibration._core.reference, "data": []}
    operation = OPERATIONS[method]
    request = validated(operation.request, fields).model_copy(update={"invalid_rows": "skip"})
    blank = read_table([dict.fromkeys(names)], None, None, LIBRARY_LIMITS)
    given = {"request": request, "table": blank, "predictor": PREDICTOR, "limits": LIBRARY_LIMITS}
    trial = operation.run(False, calibration=calibration._core, **given)
    types = results_frame(replace(trial, echoes={})).to_arrow().schema
    order = [name for name in side_by_side(columns_of(trial)) if name not in trial.echoes]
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
