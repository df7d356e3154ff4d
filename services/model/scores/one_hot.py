"""Read true labels that come as a column of 0 and 1 for each label."""

import numpy as np

from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.tables import Faults, level_name
from tiltproof.solvers.problem import Integers

VOTES = (
    "If these are counts of votes, draw one vote at random for each row, so that the sets cover a "
    "random voter, or take the majority. Send that label as the target."
)


def one_hot_columns(target: dict[str, str] | list[str], labels: list[str]) -> list[str]:
    """The column of each label, in the labels' order."""
    if len(target) != len(labels):
        detail = (
            f"The target has {len(target)} columns for {len(labels)} labels. Give one for each."
        )
        raise InvalidError.at("/score/target", detail)
    if isinstance(target, list):
        return target
    named = {level_name(label): column for label, column in target.items()}
    for label in labels:
        if label not in named:
            detail = f"The target has no column for {quoted(label)}. {suggestion(label, named)}"
            raise InvalidError.at("/score/target", detail)
    return [named[label] for label in labels]


def read_one_hot(faults: Faults, columns: list[str]) -> Integers:
    """The place of each row's label. A row without exactly one is marked."""
    marks = np.array([faults.numbers(name) for name in columns]).T
    totals, binary = marks.sum(axis=1), np.asarray(np.isin(marks, (0, 1)).all(axis=1))
    faults.add(~binary, columns[0], lambda _: f"a label's column must hold 0 or 1. {VOTES}")
    faults.add(totals == 0, columns[0], lambda _: "no label's column is 1. Mark the true one.")
    several = 'several labels are marked. If a row can have several, use the score "multilabel".'
    faults.add(totals > 1, columns[0], lambda _: f"{several} {VOTES}")
    return np.asarray(marks.argmax(axis=1), np.int64)
