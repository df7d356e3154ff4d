"""`tiltproof predict` and `tiltproof p-value`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.backend import AnsweredFile
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    Reference,
    SkipInvalid,
    Spec,
    UserFile,
    check_folder,
    grouped,
    request_fields,
)
from tiltproof.app.commands.server import ServerFlags
from tiltproof.saving import save
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import validated

if TYPE_CHECKING:
    from tiltproof.schemas.prediction import RowsQuestion
    from tiltproof.services.tables.writing import FileKind

KINDS: dict[str, "FileKind"] = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".arrow": "arrow",
    ".xlsx": "xlsx",
}
STATUSES = ("ok", "unbounded", "empty", "invalid")
HEAD_ROWS, HEAD_INPUTS = 10, 3
DETAILS = r"(set_)*(status|reason|note|(lower_)?cutoff|(lower|upper)_closed)(_\d.*)?"
"""The columns of results that a terminal does not show."""

Output = Annotated[
    Path | None,
    Option("--output", "-o", help="A .csv, .xlsx, .parquet or .arrow file to write."),
]
LikeInput = Annotated[
    bool, Option("--like-input", help="In CSV, use the input's delimiter and decimal mark.")
]
Seed = Annotated[int | None, Option(help="Makes randomised sets repeatable.")]
IdColumn = Annotated[str | None, Option(help="With --seed, ties a draw to a row's id.")]


@grouped
def predict(
    file: Annotated[Path, Argument(help="New rows, with the model's predictions.")],
    *,
    calibration: Reference,
    output: Output = None,
    like_input: LikeInput = False,
    alpha: Alpha = None,
    alphas: Annotated[
        str | None, Option(help="Several levels with nested sets, such as 0.5,0.2,0.05.")
    ] = None,
    seed: Seed = None,
    id_column: IdColumn = None,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Write a file's rows with their sets beside them."""
    from tiltproof.schemas.prediction import PredictRequest

    fields = request_fields(
        spec,
        calibration=calibration,
        alpha=alpha,
        alphas=None if alphas is None else _levels(alphas),
        seed=seed,
        id_column=id_column,
        like_input=like_input or None,
        invalid_rows="skip" if skip_invalid else None,
        file=reading.fields(),
    )
    request = validated(PredictRequest, {"data": None, "include_input": True, **fields})
    _answer(request, file, output, as_json, server)


@grouped
def p_value(
    file: Annotated[Path, Argument(help="Rows with the model's predictions and the outcomes.")],
    *,
    calibration: Reference,
    output: Output = None,
    like_input: LikeInput = False,
    seed: Seed = None,
    id_column: IdColumn = None,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Write a file's rows with their p-values, which are small for outliers."""
    from tiltproof.schemas.prediction import PValueRequest

    fields = request_fields(
        spec,
        calibration=calibration,
        seed=seed,
        id_column=id_column,
        like_input=like_input or None,
        invalid_rows="skip" if skip_invalid else None,
        file=reading.fields(),
    )
    request = validated(PValueRequest, {"data": None, "include_input": True, **fields})
    _answer(request, file, output, as_json, server)


def _levels(alphas: str) -> list[float]:
    try:
        return [float(each) for each in alphas.split(",")]
    except ValueError:
        raise InvalidError("--alphas must be numbers with commas, such as 0.5,0.2,0.05.") from None


def _answer(
    request: "RowsQuestion", file: Path, output: Path | None, as_json: bool, server: ServerFlags
) -> None:
    from tiltproof.services.tables.writing import write_frame

    source = UserFile.read(file)
    kind = _kind_of(output, file) if output else "csv"
    # A workbook's types and the input's dialect are known only where the input is read.
    shown = not output and (as_json or sys.stdout.isatty())
    as_read = kind == "xlsx" or (kind == "csv" and request.like_input and not shown)
    with display.working("Predicting"), server.open() as backend:
        sets = backend.predict(request, source, kind if as_read else None)
    display.warn(sets.warnings)
    frame = sets.frame
    # The sets come after the input, which may have a `status` of its own.
    status = [name for name in frame.columns if re.fullmatch("(set_)*status", name)][-1]
    possible = STATUSES if sets.alphas else ("ok", "invalid")
    counts = {each: int((frame[status] == each).sum()) for each in possible}
    notes = frame[frame.columns[-1]].drop_nulls()
    if output:
        save(output, sets.content or write_frame(frame, kind))
    if as_json:
        about: dict[str, object] = {"calibration": sets.calibration, "version": sets.version}
        if getattr(request, "alphas", None):
            about["alphas"] = sets.alphas
        elif sets.alphas:
            about["alpha"] = sets.alphas[0]
        about |= {} if sets.step is None else {"step": sets.step}
        rest = {"output": str(output)} if output else {"results": frame.to_dicts()}
        display.show_json(about | {"counts": counts, "notes": len(notes)} | rest)
    elif output:
        display.note(f"Wrote {output}.")
    elif sys.stdout.isatty():
        _show_head(sets, status)
    else:
        typer.echo(sets.content or write_frame(frame, kind), nl=False)
    step = "" if sets.step is None else f", step {sets.step:,},"
    levels = f" at alpha {', '.join(f'{each:g}' for each in sets.alphas)}" if sets.alphas else ""
    display.note(
        f"{frame.height:,} rows by {sets.calibration}@{sets.version}{step}{levels}: "
        f"{', '.join(f'{count:,} {each}' for each, count in counts.items())}."
    )
    if len(notes):
        display.note(
            f"Notes on {len(notes):,} of them are in the column {notes.name}, such as: {notes[0]}"
        )


def _kind_of(output: Path, file: Path) -> "FileKind":
    if output.suffix.lower() not in KINDS:
        raise InvalidError(f"--output must end in one of {', '.join(KINDS)}.")
    check_folder(output, "--output")
    if output.exists() and output.samefile(file):
        raise InvalidError("--output is the input file. Choose another name.")
    return KINDS[output.suffix.lower()]


def _show_head(sets: AnsweredFile, status: str) -> None:
    columns = sets.frame.columns
    place = columns.index(status)
    bounds = [name for name in columns[place + 1 :] if not re.fullmatch(DETAILS, name)]
    head = sets.frame.head(HEAD_ROWS)[[*columns[:place][:HEAD_INPUTS], status, *bounds]]
    display.show_table(
        head.columns,
        [[f"{c:.8g}" if isinstance(c, float) else c for c in row] for row in head.rows()],
    )
    display.note("For every row and column, use --output or a pipe.")
