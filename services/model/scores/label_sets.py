"""Sets of labels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tiltproof.schemas.scores import Label
from tiltproof.services.common.limits import SHORT_TEXT
from tiltproof.services.model.scores.base import Sets
from tiltproof.services.model.scores.outputs import Outputs, chunks
from tiltproof.services.tables import Faults
from tiltproof.solvers.grouped.sorting import sort_within
from tiltproof.solvers.problem import Floats, Mask

MANY_ENTRIES = 2_000
"""From this many labels in a chunk's sets, several quick passes beat one slow one."""


@dataclass
class ListedLabels(Sets):
    labels: list[Label]
    probabilities: Floats
    members: Mask
    """(rows, labels)."""
    cutoff: Floats | None
    """None where each label has its own."""
    empty: Mask
    infinite: Mask

    def sizes(self) -> Floats:
        return np.asarray(self.members.sum(axis=1), np.float64)

    def text_bytes(self) -> int:
        lengths = [max(len(str(label).encode()) - SHORT_TEXT, 0) for label in self.labels]
        return int(self.members.sum(axis=0) @ lengths) if any(lengths) else 0

    def hold(self, inner: Self) -> None:
        self.members = self.members | inner.members
        self.empty = self.empty & inner.empty

    def columns(self) -> dict[str, Any]:
        cutoffs = np.full(len(self.empty), np.inf) if self.cutoff is None else self.cutoff
        return {"labels": self._lists(), "cutoff": cutoffs}

    def types(self) -> dict[str, Any]:
        return {"labels": self.labels}

    def _lists(self) -> list[list[Any]]:
        """Each set's labels, most probable first. Equally probable ones keep the score's order."""
        lists: list[list[Any]] = []
        for part in chunks(*self.members.shape):
            members = self.members[part]
            rows, places = members.nonzero()
            falling = -self.probabilities[part][rows, places]
            if len(places) < MANY_ENTRIES:
                order = np.lexsort((falling, rows))
                listed = [self.labels[place] for place in places[order].tolist()]
            else:
                order = sort_within(rows, falling, places.astype(np.float64))
                listed = np.array(self.labels, object)[places[order]].tolist()
            ends = members.sum(axis=1).cumsum().tolist()
            lists += [listed[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return lists


@dataclass
class LabelSets(ListedLabels):
    """For rows with one true label."""

    outputs: Outputs

    def covers(self, faults: Faults) -> Mask:
        truths = self.outputs.truths(faults)
        return np.asarray(self.members[np.arange(len(truths)), truths] & (truths >= 0))

    def lone_labels(self) -> list[Any]:
        places = np.where(self.sizes() == 1, self.members.argmax(axis=1), -1)
        return [None if place < 0 else self.labels[place] for place in places.tolist()]

    def outcomes(self, faults: Faults) -> list[Any]:
        column = faults.table.column(self.outputs.target)
        return [
            self.labels[place] if place >= 0 else column.cell(row)
            for row, place in enumerate(self.outputs.known_truths(faults).tolist())
        ]
