"""Tell which group a row is in, where the conditions make groups that do not overlap.

Only a calibration can evaluate conditions, and it may be on a server. So a second, small one is
made, whose score is the row's number. A group's cutoff is then the number of one of its own rows,
which no other group has, and so it names the group.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from .errors import Json, TiltproofWarning
from .tables import GivenTable

UNSEEN = -1
"""The group of a row whose level no calibration row had."""
INVALID = -2

_ALPHA = 0.75
"""At this level, even a group of one row has a finite cutoff."""
_SUFFIX = "-groups"
_LONGEST_NAME = 100


def crossed(described: Json) -> str | None:
    """One expression whose levels are the conditions' groups, or None if there can be none."""
    conditions = described["conditions"]
    if all(condition["kind"] == "group" for condition in conditions):
        if sum(condition["rows"] for condition in conditions) > described["rows"]:
            return None
        return f"category({', '.join(condition['expression'] for condition in conditions)})"
    first, *others = conditions
    # Levels that are multiplied by a number have one more term than they have levels.
    if others or first["kind"] != "levels" or first["features"] != len(first["levels"]):
        return None
    return str(first["expression"])


def overlap(described: Json, finder: Json) -> bool:
    """Whether a row is in two groups, from the descriptions of the calibration and its finder."""
    if len(described["conditions"]) == 1:
        return False
    levels = finder["conditions"][0]["levels"]
    return any(level["level"].split(", ").count("true") > 1 for level in levels)


def make_finder(
    calibrate: Callable[..., Any],
    expression: str,
    columns: dict[str, Any],
    usable: Sequence[bool],
    score_column: str,
    name: str | None,
) -> Any:
    """The calibration whose cutoffs name the groups."""
    numbers = [float(row) if kept else None for row, kept in enumerate(usable)]
    with warnings.catch_warnings():
        # The real calibration has warned of these conditions, and this score means nothing.
        warnings.simplefilter("ignore", TiltproofWarning)
        return calibrate(
            GivenTable("lists", len(numbers), columns | {score_column: numbers}),
            {"type": "raw", "column": score_column},
            conditions=[expression],
            alpha=_ALPHA,
            invalid_rows="skip",
            name=name and name[: _LONGEST_NAME - len(_SUFFIX)] + _SUFFIX,
            progress=False,
        )


def groups_in(sets: dict[str, list[Any]]) -> list[int]:
    """Each row's group, from the sets that the finder gave."""
    return [
        INVALID if status == "invalid" else UNSEEN if math.isinf(cutoff) else round(cutoff)
        for status, cutoff in zip(sets["status"], sets["upper"], strict=True)
    ]
