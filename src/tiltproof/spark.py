"""The sets of a Spark frame's rows, computed on the executors from the calibration's export."""

import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any, Concatenate, ParamSpec, cast
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pyarrow as pa

from tiltproof.client.cells import option
from tiltproof.client.errors import InputError, Json, TiltproofError
from tiltproof.client.routes import needed_columns, needs_whole_table
from tiltproof.client.short import OUTPUTS
from tiltproof.library import Calibration, load
from tiltproof.result_types import result_schema
from tiltproof.services.operations import OPERATIONS

try:
    from pyspark.ml.functions import vector_to_array
    from pyspark.ml.linalg import VectorUDT
    from pyspark.sql import DataFrame
    from pyspark.sql.functions import when
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StructType
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"tiltproof.spark needs {error.name}. Install tiltproof with the extra `spark`.",
        name=error.name,
    ) from error

__all__ = ["decide", "p_value", "predict", "probability"]

Keywords = ParamSpec("Keywords")
UNFIT = {
    "columns",
    "file",
    "first_row",
    "include_input",
    "like_input",
    "percent_names",
    "record",
    *OUTPUTS,
}
_OFFSET = re.compile(r"(?:GMT|UTC?)?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d?))?")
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
decide, probability = _on_spark(Calibration.decide), _on_spark(Calibration.probability)


def __getattr__(name: str) -> Any:
    """Every operation that answers row by row is here. Those above are named for their types."""
    if name in OPERATIONS and OPERATIONS[name].gives == "rows":
        return _on_spark(getattr(Calibration, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _with_results(method: str, calibration: Calibration, frame: Any, options: Json) -> Any:
    if not (isinstance(frame, DataFrame) or _is_remote(frame)):
        raise InputError(
            f"This {type(frame).__name__} is not a Spark frame. Use calibration.{method}(data)."
        )
    options = {name: option(value) for name, value in options.items() if value is not None}
    known, names = calibration.describe(), frame.columns
    _check_options(options, known)
    added = result_schema(method, calibration, names, options)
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
            vectors = placed[field.name]
            arrays = when(vectors.isNotNull(), vector_to_array(vectors))  # it fails on a null
            placed = placed.withColumn(read[name], arrays)

    export = calibration.export()
    if _is_remote(frame):  # Spark Connect has no broadcast, so the export goes with the task
        broadcast = SimpleNamespace(value=export)
    else:
        broadcast = frame.sparkSession.sparkContext.broadcast(export)
    key = hashlib.sha256(export).hexdigest()
    task = partial(_with_sets, method, key, broadcast, read, len(names), added, options)
    sets = placed.mapInArrow(task, StructType([*kept, *from_arrow_schema(_placed(added))]))
    return sets.toDF(*_free_names(names, added.names))


def _is_remote(frame: Any) -> bool:
    """Spark Connect's class is known by name, since importing it needs packages of its own."""
    return type(frame).__module__ == "pyspark.sql.connect.dataframe"


def _check_options(options: Json, known: Json) -> None:
    if unfit := options.keys() & UNFIT:
        raise InputError(f"{min(unfit)} does not apply to a Spark frame. Leave it out.")
    if whole := needs_whole_table(options, known):
        raise InputError(
            f"With {whole}, a row's result depends on all the other rows, and Spark answers them "
            "in parts. Collect the rows, and use the calibration's own method."
        )
    if known["randomize"] and "seed" in options and "id_column" not in options:
        raise InputError(
            "A seed alone cannot repeat randomised sets, since Spark's rows have no fixed order. "
            "Give id_column, a column that tells the rows apart, or leave seed out."
        )


def _placed(added: Any) -> Any:
    return pa.schema([field.with_name(f"s{place}") for place, field in enumerate(added)])


def _free_names(names: list[str], added: list[str]) -> list[str]:
    free = list(names)
    for name in added:
        while name.lower() in map(str.lower, free):  # Spark ignores case
            name = f"set_{name}"
        free.append(name)
    return free


def _with_known_zones(rows: Any) -> Any:
    """Timestamps come labelled with the session's zone, which Java may spell in its own way."""
    for place, field in enumerate(rows.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            kind = pa.timestamp(field.type.unit, _zone(field.type.tz))
            rows = rows.set_column(place, field.name, rows.column(place).cast(kind))
    return rows


def _zone(name: str) -> str:
    if name in ("Z", "UT"):
        return "UTC"
    if offset := _OFFSET.fullmatch(name):
        return f"{offset['sign']}{int(offset['hours']):02}:{int(offset['minutes'] or 0):02}"
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError):
        raise InputError(
            f'The session\'s time zone "{name}" is known only to Java. Set '
            'spark.sql.session.timeZone to a region, such as "America/Los_Angeles".'
        ) from None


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
        rows = _with_known_zones(rows.rename_columns(list(read)))
        try:
            sets = getattr(_LOADED[key], method)(rows, **options)
        except TiltproofError as error:
            error.add_note(
                'Rows are counted within one batch. To find them, give invalid_rows="skip" and '
                'look for the status "invalid".'
            )
            raise
        columns = [sets[field.name].cast(field.type).combine_chunks() for field in added]
        names = [*batch.schema.names[:kept], *_placed(added).names]
        yield pa.RecordBatch.from_arrays([*batch.columns[:kept], *columns], names)
