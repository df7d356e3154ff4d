"""Choose the columns to learn from. Only the learning rows are looked at."""

from enum import StrEnum

import numpy as np

from tiltproof.schemas.learning import LearnSpec
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.learning.leaks import giving_away
from tiltproof.services.model.scores import Score
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.roles import LONG, named_as_fold, named_as_id, role_of

DISTINCT = 0.9


class Unused(StrEnum):
    """Why a column is not learned from. The values are stored, so they never change."""

    TARGET = "it is the target"
    EXCLUDED = "the request leaves it out"
    CLUSTER = "it tells the clusters apart"
    EMPTY = "it is empty"
    ID = "it is an id"
    ROW_NUMBER = "it numbers the rows"
    FOLD = "it is a fold of a cross-validation"
    FREE_TEXT = "it is free text"
    LEAK = "it gives the outcome away"
    JOINT_LEAK = "with other columns, it gives the outcome away"
    WEAK = "it tells too little"


ROLES = {"id": Unused.ID, "row number": Unused.ROW_NUMBER, "free text": Unused.FREE_TEXT}


def check_spec(spec: LearnSpec, score: Score, table: Table) -> None:
    for field, names in (("columns", spec.columns or []), ("exclude", spec.exclude)):
        for place, name in enumerate(names):
            pointer = f"/learn/{field}/{place}"
            table.require(name, pointer)
            if field == "columns" and name in score.columns and name not in score.inputs:
                detail = f"The target {quoted(name)} is unknown when predicting. Leave it out."
                raise InvalidError.at(pointer, detail)
            table.column(name)  # a file's header takes the spelling that it is asked for by


def choose_columns(
    spec: LearnSpec, score: Score, table: Table, alpha_column: str | None, cluster: str | None
) -> tuple[list[str], dict[str, str]]:
    """The columns to try, and the reason for each that is left out.

    A column that is named is used although it looks like an id. One that gives the outcome away
    never is, since its sets would look perfect and could not be had in time.
    """
    left_out: dict[str, str] = {}
    for name in table.names:
        column = table.column(name)
        if name in score.inputs or name == alpha_column:
            continue
        if name in score.columns:
            left_out[name] = Unused.TARGET
        elif name in spec.exclude or (spec.columns is not None and name not in spec.columns):
            left_out[name] = Unused.EXCLUDED
        elif name == cluster and spec.columns is None:
            left_out[name] = Unused.CLUSTER
        elif column.missing().all():
            left_out[name] = Unused.EMPTY
        elif spec.columns is None and (reason := _says_nothing(name, column)):
            left_out[name] = reason
    names = [name for name in table.names if name not in {*left_out, *score.inputs, alpha_column}]
    with np.errstate(all="ignore"):
        alone, together = giving_away(score, table, names)
    left_out |= dict.fromkeys(alone, Unused.LEAK) | dict.fromkeys(together, Unused.JOINT_LEAK)
    return [name for name in names if name not in left_out], left_out


def _says_nothing(name: str, column: Column) -> str | None:
    """Short numbers that repeat are an id only by name: hours and areas heap up as ids do."""
    if named_as_fold(name):
        return Unused.FOLD
    role = role_of(name, column)
    if role == "id" and column.kind == "number" and not named_as_id(name):
        values = column.numbers()[~column.missing()]
        if values.min() < LONG and len(np.unique(values)) < DISTINCT * len(values):
            return None
    return ROLES.get(str(role))
