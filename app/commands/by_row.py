"""Answer each row of a file, and write the results beside the rows."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from tiltproof.app.commands import display
from tiltproof.app.commands.backend import AnsweredFile
from tiltproof.app.commands.options import (
    Fields,
    UserFile,
    check_folder,
)
from tiltproof.app.commands.server import ServerFlags
from tiltproof.saving import save
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import validated
from tiltproof.services.operations import Operation

if TYPE_CHECKING:
    import polars as pl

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


def answer_file(
    operation: Operation,
    fields: Fields,
    file: Path,
    output: Path | None,
    as_json: bool,
    server: ServerFlags,
) -> None:
    from tiltproof.services.tables.writing import write_frame

    request: Any = validated(operation.request, {"data": None, "include_input": True, **fields})
    source = UserFile.read(file)
    kind = _kind_of(output, file) if output else "csv"
    # A workbook's types and the input's dialect are known only where the input is read.
    shown = not output and (as_json or sys.stdout.isatty())
    as_read = kind == "xlsx" or (kind == "csv" and request.like_input and not shown)
    with display.working("Predicting"), server.open() as backend:
        sets = backend.answer(operation, request, source, kind if as_read else None)
    display.warn(sets.warnings)
    frame = sets.frame
    # The sets come after the input, which may have a `status` of its own.
    status = [name for name in frame.columns if re.fullmatch("(set_)*status", name)][-1]
    possible = STATUSES if sets.alphas else ("ok", "invalid")
    counts = {each: int((frame[status] == each).sum()) for each in STATUSES}
    counts = {each: count for each, count in counts.items() if count or each in possible}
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
    for line in _tallies(frame[frame.columns[frame.columns.index(status) :]]):
        display.note(line)
    if len(notes):
        display.note(
            f"Notes on {len(notes):,} of them are in the column {notes.name}, such as: {notes[0]}"
        )


def _tallies(results: "pl.DataFrame") -> Iterator[str]:
    """What the statuses do not tell: how many rows are accepted, and label sets by kind."""
    for name in results.columns:
        field = re.sub("^(set_)+", "", name)
        if field in ("accept", "flagged"):
            yield f"{results[name].sum():,} are {'accepted' if field == 'accept' else field}."
        elif field == "labels" and results[name].dtype.is_nested():
            sizes = results[name].list.len()
            yield (
                f"{(sizes == 1).sum():,} sets have one label, and {(sizes > 1).sum():,} have "
                "several. A lone label can often be wrong: `tiltproof set-sizes` says how often, "
                "and `tiltproof decide` bounds that."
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
