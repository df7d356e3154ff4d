"""Errors and warnings in the short call's own words, where the core would speak of a score."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from difflib import get_close_matches

from .errors import Cure, InputError, Json, warned
from .short import OUTPUTS


def refuse_misspelt(keywords: Iterable[str], known: Collection[str]) -> None:
    """A request has no such fields as the short call's, so its error could not suggest them."""
    for keyword in keywords:
        near = [] if keyword in known else get_close_matches(keyword, known, n=1, cutoff=0.7)
        if near and near[0] in (*OUTPUTS, "labels"):
            detail = f'There is no keyword "{keyword}". Did you mean "{near[0]}"?'
            raise InputError(detail, code="unknown_field")


def warn_of_taken_names(outputs: Json, score: Json, conditions: list[object]) -> None:
    for field, value in outputs.items():
        stored = score[field]
        if isinstance(value, str) or not isinstance(stored, str) or stored == field:
            continue
        if any(field in re.findall(r"\w+", str(condition)) for condition in conditions):
            text = (
                f'The data has its own column "{field}", and the conditions use that one. For the '
                f'array that you gave as {field}=, write "{stored}".'
            )
            warned({"warnings": [text], "warning_codes": ["name_taken"]})


def ask_for_labels(error: InputError) -> None:
    """Reword an error about the labels of a short call that gave none."""
    if [place.pointer for place in error.places] != ["/score/labels"]:
        return
    error.detail = (
        "The model's output does not name its classes. List them in labels=, in the order of its "
        "columns, as in labels=model.classes_. For one number a row, list both classes, with the "
        "one that the number is about last."
    )
    start = error.detail.index("labels=")
    error.cures = [Cure("labels", start=start, end=start + len("labels="))]
    error.places = [replace(error.places[0], detail=error.detail)]
    error.args = (error.detail,)


def ask_for_outputs(error: InputError, score: Json) -> None:
    """Add to the error of a missing column, if the calibration was given it as an array."""
    missing = {place.column for place in error.places}
    for field in OUTPUTS:
        name = score.get(field)
        if isinstance(name, str) and name in missing and name.rstrip("_") == field:
            error.detail += f" Or give it beside the data, as {field}=."
            error.args = (error.detail,)
