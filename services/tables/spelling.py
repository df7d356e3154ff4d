"""Tell spellings of one level from different levels."""

import math
import re
import unicodedata

from tiltproof.services.tables.columns import level_name, number_in

_SEPARATORS = re.compile(r"[\s_.,'\u2019\"\u200b\ufeff\u0300-\u036f-]+")


def folded(level: str) -> str:
    """The same for spellings that differ in case, spaces, punctuation, accents or zeros."""
    if not math.isnan(number := number_in(level)):
        return level_name(number) if abs(number) < 2**53 else level.strip().lstrip("0")
    return _SEPARATORS.sub("", unicodedata.normalize("NFKD", level).casefold()) or level


def one_slip_apart(ours: str, theirs: str) -> bool:
    """Whether a letter was added, dropped, changed or swapped with its neighbour."""
    if abs(len(ours) - len(theirs)) > 1:
        return False
    same = next(
        (i for i, pair in enumerate(zip(ours, theirs, strict=False)) if len({*pair}) > 1), None
    )
    if same is None:
        return True
    ours, theirs = ours[same:], theirs[same:]
    swapped = ours[1::-1] + ours[2:]
    return theirs in (ours[1:], swapped) or theirs[1:] in (ours, ours[1:])
