"""What a sender should hear about a text column whose levels may not be the ones meant."""

import math
import unicodedata

from services.errors import quoted
from services.tables.columns import Column, number_in
from services.tables.files.cells import MISSING

COMPARED_LEVELS = 2_000


def remarks_on(name: str, column: Column) -> list[str]:
    if column.kind != "text":
        return []
    levels = [level for level in column.levels().names[:COMPARED_LEVELS] if level is not None]
    start = f"Column {quoted(name)} has"
    if levels and all(level.strip().lower() in MISSING for level in levels):
        return [
            f"{start} only {quoted(levels[0])} or the like, which was read as a level. "
            "If the value is missing, leave the cell empty."
        ]
    if not any(math.isnan(number_in(level)) for level in levels) and (
        fraction := next((level for level in levels if "." in level), None)
    ):
        return [
            f"{start} numbers stored as text, such as {quoted(fraction)}. As a condition it gives "
            "one group for each value. If they are amounts, store them as numbers."
        ]
    seen: dict[str, str] = {}
    for level in levels:
        folded = " ".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if (other := seen.setdefault(folded, level)) != level:
            return [
                f"{start} both {quoted(other)} and {quoted(level)}, which are different levels. "
                "If they mean the same, spell them one way."
            ]
    return []
