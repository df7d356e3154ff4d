"""The command of a declared operation, with a flag for each simple field of its request."""

from collections.abc import Callable
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.backtest import show_backtest
from tiltproof.app.commands.by_row import answer_file
from tiltproof.app.commands.calibrations import show_version
from tiltproof.app.commands.coverage import show_spots
from tiltproof.app.commands.options import (
    AsJson,
    Fields,
    FileFlags,
    Named,
    Reference,
    SkipInvalid,
    Spec,
    grouped,
    id_field,
    numbers_in,
    request_fields,
)
from tiltproof.app.commands.records import RECORDS_SHOWN
from tiltproof.app.commands.server import ServerFlags
from tiltproof.client.frames import fan_records, flat_records
from tiltproof.schemas.fields import simple_fields
from tiltproof.services.operations import Operation

NO_FLAG = ("calibration", "invalid_rows", "format", "include_input", "first_row", "count_from")
LEFT_OUT = {
    "heatmap": ("tilt", "floor", "guaranteed"),
    "examples": (
        "set_cutoff",
        "set_lower_cutoff",
        "set_alpha",
        "set_lower_closed",
        "set_upper_closed",
    ),
}
"""The columns that only --json shows, so that a table fits a terminal."""
SHOWN: dict[str, Callable[[Any], None]] = {"weak_spots": show_spots, "replay": show_backtest}
"""Replies that have a wording of their own. Any other is shown as a table."""

File = Annotated[Path, Argument(help="The rows, with the model's predictions.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="A .csv, .xlsx, .parquet or .arrow file to write.")
]


def command_of(operation: Operation) -> Callable[..., None]:
    def show(reply: Any, as_json: bool) -> None:
        words = (SHOWN | RECORDS_SHOWN).get(operation.name, partial(_show_table, operation))
        if operation.gives == "version":
            words = partial(show_version, "Calibrated")
        display.show_reply(reply, as_json, words)

    def about_file(
        file: File,
        calibration: Reference,
        reading: FileFlags,
        server: ServerFlags,
        skip_invalid: SkipInvalid = False,
        spec: Spec = "{}",
        as_json: AsJson = False,
        **flags: Any,
    ) -> None:
        output, skip = flags.pop("output", None), "skip" if skip_invalid else None
        fields = _fields(operation, spec, invalid_rows=skip, **reading.fields(), **flags)
        if operation.gives == "rows":
            answer_file(
                operation, fields | {"calibration": calibration}, file, output, as_json, server
            )
        else:
            if "calibration" in operation.request.model_fields:
                fields["calibration"] = calibration
            show(server.run(operation, fields, file, calibration, "Working"), as_json)

    def about_rows(
        file: Annotated[Path | None, Argument(help="The rows, unless they are recorded.")] = None,
        *,
        calibration: Reference,
        reading: FileFlags,
        server: ServerFlags,
        skip_invalid: SkipInvalid = False,
        spec: Spec = "{}",
        as_json: AsJson = False,
        **flags: Any,
    ) -> None:
        skip = "skip" if skip_invalid else None
        fields = _fields(operation, spec, invalid_rows=skip, **reading.fields(), **flags)
        show(server.run(operation, fields, file, calibration, "Working"), as_json)

    def about_calibration(
        named: Named, server: ServerFlags, spec: Spec = "{}", as_json: AsJson = False, **flags: Any
    ) -> None:
        fields = _fields(operation, spec, **flags)
        show(server.run(operation, fields, None, named.reference(), "Working"), as_json)

    flags = _flags(operation)
    if operation.gives == "rows":
        flags.insert(
            0, Parameter("output", Parameter.KEYWORD_ONLY, default=None, annotation=Output)
        )
    if (data := operation.request.model_fields.get("data")) is None:
        return grouped(about_calibration, flags)
    return grouped(about_file if data.is_required() else about_rows, flags)


def _flags(operation: Operation) -> list[Parameter]:
    flags = []
    for name, kind in simple_fields(operation.request).items():
        if name in NO_FLAG:
            continue
        field, flag = operation.request.model_fields[name], "--" + name.replace("_", "-")
        text = (field.description or "").replace("`", "")
        if kind is bool and field.default is True:
            flag = f"{flag}/--no-{flag[2:]}"
        if kind == list[int]:
            text = f"{text} Repeatable."
        elif kind == list[str] or name == "id_column":
            kind = list[str]
            flag, text = flag.removesuffix("s"), f"{text} Repeatable."
        elif get_origin(kind) is list:
            kind, text = str, f"{text} Part them with commas."
        # A flag that is left out must not override --spec, so only a query's has a default.
        default = field.default if operation.method == "GET" else None
        default = ... if field.is_required() else default
        annotation = Annotated[kind | None, Option(flag, help=text)]  # type: ignore[valid-type]
        flags.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    return flags


def _fields(operation: Operation, spec: str, **flags: Any) -> Fields:
    if "id_column" in flags:
        flags["id_column"] = id_field(flags["id_column"])
    for name, kind in simple_fields(operation.request).items():
        if get_args(kind) == (float,) and flags.get(name) is not None:
            flags[name] = numbers_in(flags[name], f"--{name}")
    return request_fields(spec, **flags)


def _show_table(operation: Operation, reply: Any) -> None:
    fields = reply.model_dump(mode="json")
    records = flat_records(fields[operation.listed] if operation.listed else [fields])
    if operation.name == "fan":
        records = fan_records(fields)
    filled = {name for row in records for name, cell in row.items() if cell is not None}
    shown = filled - set(LEFT_OUT.get(operation.name, ()))
    if records:
        names = [name for name in records[0] if name in shown]
        display.show_table(names, [[_cell(row.get(name)) for name in names] for row in records])
    if kinds := fields.get("kinds"):
        display.show_table(list(kinds[0]), [list(map(_cell, row.values())) for row in kinds])
    if "caution" in fields:
        display.say(f"{fields['guarantee']} {fields['caution']}")


def _cell(value: object) -> object:
    return f"{value:.4g}" if isinstance(value, float) else value
