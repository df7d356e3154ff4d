"""Pair a model's columns with its labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from .cells import cell
from .errors import InputError

Words = tuple[str, ...]


def label_text(label: Any) -> str:
    plain = cell(label)
    return str(plain).lower() if isinstance(plain, bool) else str(plain)


def in_label_order(
    field: str, names: Sequence[Any], labels: Sequence[Any], known: Sequence[str] = ()
) -> list[Any]:
    """The names of the columns, in the order of the labels.

    Names that tell every label go by that, and names that tell none go by their order. `known`
    has the column that the calibration reads for each label, if it has one for each.
    """
    if len(names) != len(labels):
        raise InputError(f"{field}= has {len(names)} columns for {len(labels)} labels. Match them.")
    by_text, texts = {label_text(name): name for name in names}, list(map(label_text, labels))
    for wanted in (known, texts):
        if len(wanted) == len(by_text) and by_text.keys() == set(wanted):
            return [by_text[each] for each in wanted]

    exact = {name: place for wanted in (texts, known) for place, name in enumerate(wanted)}
    told = _told_places(list(map(label_text, names)), texts, exact)
    misplaced = [column for column, place in told.items() if place != column]
    if not misplaced:
        return list(names)
    # The 1 of p_1 may be a label or a position, so numbers in names settle nothing.
    if len(told) == len(names) and not any(text.isdigit() for text in texts):
        return [names[column] for column in sorted(told, key=told.__getitem__)]
    column = misplaced[0]
    raise InputError(
        f'The column "{names[column]}" of {field}= seems to be that of the label '
        f'"{texts[told[column]]}", but it is in the place of "{texts[column]}". Give a dict from '
        "each label to its column, or an array in the order of the labels."
    )


def _told_places(names: list[str], labels: list[str], exact: dict[str, int]) -> dict[int, int]:
    """The place of the label that each column's name tells, where only that name tells it."""
    spellings = Counter(map(_words, labels))
    places = {_words(label): at for at, label in enumerate(labels) if spellings[_words(label)] == 1}
    told = {}
    for column, name in enumerate(names):
        words = _words(name)
        ends = [part for size in range(len(words), 0, -1) for part in (words[-size:], words[:size])]
        place = exact.get(name, next((places[part] for part in ends if part in places), None))
        if place is not None:
            told[column] = place
    claims = Counter(told.values())
    sure = {exact[name]: column for column, name in enumerate(names) if name in exact}
    return {at: place for at, place in told.items() if claims[place] == 1 or sure.get(place) == at}


def _words(name: str) -> Words:
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold()))
