"""Count label sets by kind. Coverage says nothing of how often a set with one label is right."""

from collections import Counter
from typing import Any

import numpy as np

from tiltproof.schemas.prediction import SetKind
from tiltproof.services.model.scores import Sets
from tiltproof.solvers.problem import Floats, Mask

MOST_LABELS = 10
"""Lone labels are counted apart for this many, the commonest."""


def kinds_of(sets: Sets, valid: Mask, covered: Mask | Floats | None = None) -> list[SetKind]:
    if (lone := sets.lone_labels()) is None:
        return []
    one = np.array([label is not None for label in lone], np.bool_)
    commonest = Counter(
        label for label, kept in zip(lone, one & valid, strict=True) if kept
    ).most_common(MOST_LABELS)
    masks: list[tuple[Any, Any, Mask]] = [("one", None, one)]
    masks += [("one", label, np.array([each == label for each in lone])) for label, _ in commonest]
    masks += [
        ("several", None, ~(one | sets.empty | sets.infinite)),
        ("empty", None, sets.empty),
        ("unbounded", None, sets.infinite & ~one),
    ]
    return [
        SetKind(
            kind=kind,
            label=label,
            rows=count,
            right=None if covered is None else float(covered[rows & valid].mean()),
        )
        for kind, label, rows in masks
        if (count := int(np.count_nonzero(rows & valid)))
    ]
