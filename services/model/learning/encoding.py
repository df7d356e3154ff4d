"""Turn columns of any kind into finite numbers. Each encoding's `state` is its stored form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from tiltproof.services.model.codes import looks_like_codes, whole_levels
from tiltproof.services.tables import Column
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.dates import DAY, date_part
from tiltproof.services.tables.roles import holds_dates
from tiltproof.solvers.learning.ridge import FOLDS
from tiltproof.solvers.problem import Floats, Integers

COMMON_ROWS = 20
"""A level, or a column's gaps, get a feature of their own from this many rows."""
MOST_INDICATORS, MOST_LEVELS = 8, 1_000
PRIOR_ROWS = 10
"""A level's mean error is drawn toward that of all rows as if by this many of them."""
MOST_ENTRIES, COMPONENTS, COMPONENT_ROWS = 64, 24, 1_500
"""A longer vector is reduced to its first principal components."""
LARGEST = 1e30
"""Features are clipped to this, which a 32-bit float can hold."""
DATE_PARTS = ("hour", "weekday", "month")


class Encoding(ABC):
    width: int

    def __init__(self, state: dict[str, Any]) -> None:
        self.state, self.column = state, str(state["column"])

    @abstractmethod
    def encode(self, column: Column) -> Floats:
        """(width, rows). A cell that is missing, unusable or new counts as a typical one."""

    def encode_cell(self, cell: object) -> Sequence[float] | None:
        """The features of an ordinary cell, without numpy. None for one that needs `encode`."""
        return None


class NumberEncoding(Encoding):
    """The number, and perhaps whether it is missing."""

    def __init__(self, state: dict[str, Any]) -> None:
        super().__init__(state)
        self.typical, self.width = float(state["typical"]), 2 if state["gaps"] else 1

    def encode(self, column: Column) -> Floats:
        known = np.isfinite(values := column.numbers())
        filled = np.where(known, values, self.typical)
        return np.array([filled, ~known]) if self.width == 2 else filled[None]

    def encode_cell(self, cell: object) -> Sequence[float] | None:
        if (type(cell) is float or type(cell) is int) and -LARGEST < cell < LARGEST:
            return (cell,) if self.width == 1 else (cell, 0.0)
        return None


class DateEncoding(Encoding):
    """The days since a typical date, and the hour, the weekday and the month."""

    width = 1 + len(DATE_PARTS)

    def encode(self, column: Column) -> Floats:
        typical = float(self.state["typical"])
        seconds = np.where(np.isfinite(dates := column.dates()), dates, typical)
        return np.array([(seconds - typical) / DAY, *(date_part(p, seconds) for p in DATE_PARTS)])


class LevelsEncoding(Encoding):
    """Indicators of the commonest levels, then each level's mean of some measures of error."""

    def __init__(self, state: dict[str, Any]) -> None:
        super().__init__(state)
        self.places = {level: place for place, level in enumerate(state["levels"])}
        count = len(state["levels"])
        means = np.pad(np.array(state["means"], np.float64).reshape(-1, count), ((0, 0), (0, 1)))
        self._values = np.vstack([np.eye(min(state["indicators"], count), count + 1), means])
        self.width = len(self._values)

    def encode(self, column: Column) -> Floats:
        codes, names = column.levels()
        return self._values[:, [self.places.get(name, -1) for name in names]].take(codes, axis=1)

    def encode_cell(self, cell: object) -> Sequence[float] | None:
        place = self.places.get(cell) if type(cell) is str else None
        return None if place is None else self._values[:, place].tolist()


class VectorEncoding(Encoding):
    def __init__(self, state: dict[str, Any]) -> None:
        super().__init__(state)
        self._typical = np.array(state["typical"], np.float64).reshape(-1)
        self._axes = np.array(state["axes"], np.float64).reshape(-1, len(self._typical))
        self.width = len(self._axes) or len(self._typical)

    def encode(self, column: Column) -> Floats:
        values = column.vectors()
        if values.shape[1] != len(self._typical):
            return np.zeros((self.width, len(values)))
        centred = np.where(np.isfinite(values), values - self._typical, 0.0)
        # Unlike a matrix product, einsum sums each row in the same way in a batch of any size.
        return np.einsum("ij,kj->ik", self._axes, centred) if len(self._axes) else centred.T


ENCODINGS: dict[str, type[Encoding]] = {
    "number": NumberEncoding,
    "date": DateEncoding,
    "levels": LevelsEncoding,
    "vector": VectorEncoding,
}


def restore_encoding(state: dict[str, Any]) -> Encoding:
    return ENCODINGS[state["kind"]](state)


def learn_encodings(
    name: str, column: Column, errors: Sequence[Floats], is_code: bool, folds: Integers
) -> list[tuple[Encoding, Floats]]:
    """A column's encodings, each with its features on these rows. A constant column has none."""
    found: list[tuple[Encoding, Floats]] = []
    state: dict[str, Any] | None = None
    if column.kind == "vector":
        state = _vector_state(column.vectors())
    elif holds_dates(column):
        state = {"kind": "date", "typical": float(np.nanmedian(column.dates()))}
    elif column.kind not in TEXTUAL and len(
        known := column.numbers()[np.isfinite(column.numbers())]
    ):
        gaps = len(column) - len(known) >= COMMON_ROWS
        state = {"kind": "number", "typical": float(np.median(known)), "gaps": gaps}
        state["complete"] = len(known) == len(column)
        whole = whole_levels(known)
        is_code |= whole is not None and looks_like_codes(name, whole[0], len(known))
    if state is not None:
        encoding = restore_encoding(state | {"column": name})
        found.append((encoding, encoding.encode(column)))
    if is_code or (state is None and column.kind in TEXTUAL):
        found += _learn_levels(name, column, errors, folds)
    return [(encoding, values) for encoding, values in found if np.ptp(values, axis=1).any()]


def _vector_state(values: Floats) -> dict[str, Any] | None:
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return None
    typical, axes = values.mean(axis=0), []
    if values.shape[1] > MOST_ENTRIES:
        sample = values[:COMPONENT_ROWS] - typical
        axes = np.linalg.svd(sample, full_matrices=False)[2][:COMPONENTS].round(6).tolist()
    return {"kind": "vector", "typical": typical.tolist(), "axes": axes}


def _learn_levels(
    name: str, column: Column, errors: Sequence[Floats], folds: Integers
) -> list[tuple[Encoding, Floats]]:
    codes, names = column.levels()
    counts = np.bincount(codes, minlength=len(names))
    ranked = sorted(np.flatnonzero(counts > 1).tolist(), key=lambda i: (-counts[i], names[i] or ""))
    if not (ranked := ranked[:MOST_LEVELS]):
        return []
    errors = [each - each.mean() for each in errors] if len(names) > 4 else []

    def means(error: Floats, rows: Any) -> Floats:
        totals = np.bincount(codes[rows], error[rows], len(names))
        return np.asarray(totals / (np.bincount(codes[rows], minlength=len(names)) + PRIOR_ROWS))

    indicators = min(int((counts >= COMMON_ROWS).sum()), MOST_INDICATORS if len(names) > 2 else 1)
    encoding = LevelsEncoding(
        {
            "kind": "levels",
            "column": name,
            "levels": [names[code] for code in ranked],
            "indicators": indicators,
            "means": [means(error, slice(None))[ranked].tolist() for error in errors],
        }
    )
    # A learning row takes its level's means from the other folds, or they would hold its own error.
    values = encoding.encode(column)
    for fold in range(FOLDS):
        for row, error in zip(values[indicators:], errors, strict=True):
            row[folds == fold] = means(error, folds != fold)[codes[folds == fold]]
    return [(encoding, values)]
