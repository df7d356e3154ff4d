"""What a sender should hear about a column whose levels may not be the ones meant."""

import math
import unicodedata

import polars as pl

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import quoted
from tiltproof.services.tables.columns import Column, number_in
from tiltproof.services.tables.files.cells import MISSING, SAMPLED_CELLS

COMPARED_LEVELS = 2_000


def remarks_on(name: str, column: Column) -> list[str]:
    if column.kind != "text":
        return []
    levels = [level for level in column.levels().names[:COMPARED_LEVELS] if level is not None]
    start = f"Column {quoted(name)} has"
    if levels and all(level.strip().lower() in MISSING for level in levels):
        return [
            coded(
                "missing_as_level",
                f"{start} only {quoted(levels[0])} or the like, which was read as a level. "
                "If the value is missing, leave the cell empty.",
            )
        ]
    if not any(math.isnan(number_in(level)) for level in levels) and (
        fraction := next((level for level in levels if "." in level), None)
    ):
        return [
            coded(
                "numbers_as_text",
                f"{start} numbers stored as text, such as {quoted(fraction)}. As a condition it "
                "gives one group for each value. If they are amounts, store them as numbers.",
            )
        ]
    seen: dict[str, str] = {}
    for level in levels:
        folded = " ".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if (other := seen.setdefault(folded, level)) != level:
            return [
                coded(
                    "near_spelling",
                    f"{start} both {quoted(other)} and {quoted(level)}, which are different "
                    "levels. If they mean the same, spell them one way.",
                )
            ]
    return []


def merged_codes(name: str, cells: pl.Series) -> list[str]:
    """For a column read as numbers: 1.1 beside 1.10 suggests codes, which have become one level."""
    head, seen = cells.head(SAMPLED_CELLS), dict[str, str]()
    for cell in head.filter(head.str.contains(r"^[0-9]+\.0*[1-9][0-9]*$")):
        if (other := seen.setdefault(cell.rstrip("0"), cell)) != cell:
            return [
                coded(
                    "codes_merged",
                    f"Column {quoted(name)} has both {quoted(other)} and {quoted(cell)}, which "
                    "were read as one number. If they are codes, name it in "
                    + cure("file.text_columns", [name], text='"file": {"text_columns": […]}')
                    + ".",
                )
            ]
    return []
