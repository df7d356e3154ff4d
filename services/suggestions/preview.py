"""What a table holds, as the service reads it."""

from collections.abc import Sequence

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.preview import ColumnPreview, PreviewRequest, TablePreview
from tiltproof.schemas.scores import ClaimsSpec, MultilabelSpec, ScoreSpec
from tiltproof.services.common.errors import quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.suggestions import suggest
from tiltproof.services.suggestions.forecasts import guess_pivot
from tiltproof.services.suggestions.scores import guess_scores
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.clues import Sample
from tiltproof.services.tables.columns import DateColumn, TextColumn
from tiltproof.services.tables.files.sheets import Sheets

EXAMPLES, FEW_VALUES = 5, 50


def preview(request: PreviewRequest, table: Table, limits: Limits) -> TablePreview:
    sheets = table.tables() if isinstance(table, Sheets) else {}
    sheet, notes = None, []
    if sheets:
        sheet = _likeliest({name: _checked(each, limits) for name, each in sheets.items()})
        table = sheets[sheet]
        notes = [
            coded(
                "sheet_chosen",
                f"Of the workbook's sheets, {quoted(sheet)} was read. To choose another, send "
                + cure("file.sheet")
                + ".",
            )
        ]
    table = _checked(table, limits, _list_columns(request.score))
    pivot = request.pivot
    if pivot is None and (found := guess_pivot(table, limits)):
        pivot, table = found
        text = (
            f"Each level in {quoted(pivot.names)} has a row of its own, so the table was read as a "
            "wide one. To read it so in other requests, send "
        )
        notes.append(coded("pivoted", text + cure("pivot", pivot.model_dump()) + "."))
    if request.target is not None:
        table.column(request.target)
    return TablePreview(
        rows=table.rows,
        columns=[_describe(name, table.column(name)) for name in table.names],
        sheets=list(sheets),
        sheet=sheet,
        suggested=suggest(table, request, limits).model_copy(update={"pivot": pivot}),
        warnings=[*table.notes, *notes],
    )


def _list_columns(score: ScoreSpec | None) -> list[str]:
    """The columns that the score reads as lists of any length, and not as vectors."""
    if isinstance(score, ClaimsSpec):
        return [score.confidence, score.correct]
    if isinstance(score, MultilabelSpec) and isinstance(score.target, str):
        return [score.target]
    return []


def _checked(table: Table, limits: Limits, lists: Sequence[str] = ()) -> Table:
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    for name in lists:
        if name in table.names:
            table.lists(name)
    return table.materialised()


def _likeliest(sheets: dict[str, Table]) -> str:
    """The sheet with outcomes and a model's output, on rows that the model was not trained on."""
    guesses = {name: guess_scores(Sample(sheet)) for name, sheet in sheets.items()}
    best = {name: found[0] for name, found in guesses.items() if found}

    def is_unlabelled(name: str) -> bool:
        """Whether another sheet has all of its columns, and an outcome that it lacks."""
        own = set(sheets[name].names)
        for other, guess in best.items():
            target = getattr(guess.score, "target", None)
            theirs = set(sheets[other].names)
            if isinstance(target, str) and own < theirs and target in theirs - own:
                return True
        return False

    def promise(name: str) -> tuple[bool, bool, bool, bool, int]:
        sure = name in best and not best[name].doubtful
        held_out = "train" not in name.casefold()
        return name in best, not is_unlabelled(name), held_out, sure, sheets[name].rows

    return max(sheets, key=promise)


def _describe(name: str, column: Column) -> ColumnPreview:
    missing = column.missing()
    if column.kind == "vector":
        levels = None
    elif isinstance(column, TextColumn | DateColumn):
        levels = sum(level is not None for level in column.levels().names)
    else:
        levels = len(np.unique(column.numbers()[~missing]))
    few = levels is not None and levels <= FEW_VALUES
    return ColumnPreview(
        name=name,
        expression=column_reference(name),
        kind=column.kind,
        levels=levels,
        missing=int(missing.sum()),
        examples=[column.cell(row) for row in range(min(EXAMPLES, len(column)))],
        values=sorted(filter(None, column.levels().names)) if few else [],
    )
