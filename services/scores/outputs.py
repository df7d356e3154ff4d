"""Read a classifier's probabilities or logits, and its true labels."""

from collections.abc import Iterator

import numpy as np

from tiltproof.schemas.scores import Label, LabelSpec
from tiltproof.services.errors import InvalidError, quoted, suggestion
from tiltproof.services.tables import Faults, level_name
from tiltproof.services.tables.columns import number_in
from tiltproof.solvers.problem import Floats, Integers

# Admits probabilities that were rounded for a spreadsheet, but not a class that was left out.
SUM_TOLERANCE = 0.02
# Half a megabyte of floats, so that a chunk's temporaries stay in the processor's cache.
CHUNK_CELLS = 2**16


def chunks(rows: int, labels: int) -> Iterator[slice]:
    step = max(1, CHUNK_CELLS // labels)
    return (slice(start, start + step) for start in range(0, rows, step))


class Outputs:
    """Where a table keeps a number for each label."""

    def __init__(self, spec: LabelSpec) -> None:
        self.target = spec.target
        self.are_logits = spec.logits is not None
        source = spec.logits if self.are_logits else spec.probabilities
        field = "logits" if self.are_logits else "probabilities"
        if source is None or (self.are_logits and spec.probabilities is not None):
            raise InvalidError.at(f"/score/{field}", 'Give one of "probabilities" and "logits".')
        self._is_vector = isinstance(source, str)
        if self._is_vector != (spec.labels is not None):
            raise InvalidError.at(
                "/score/labels",
                f'Give "{field}" as one vector column together with "labels", which names its '
                'entries in order, or as {"label": "column", …} without "labels".',
            )
        self.columns = [source] if isinstance(source, str) else list(source.values())
        self.labels: list[Label] = list(source if spec.labels is None else spec.labels)

        pointer = "/score/labels" if self._is_vector else f"/score/{field}"
        if len(self.labels) < 2:
            raise InvalidError.at(pointer, "Give at least two labels: one for every class.")
        self._places = _places("label", [level_name(label) for label in self.labels], pointer)
        _places("column", self.columns, pointer)
        self._has_codes = any(map(_is_code, self._places))

    def read(self, faults: Faults) -> Floats:
        """(rows, labels), as given. Bad rows are marked, and hold harmless values."""
        if self._is_vector:
            values = faults.vectors(self.columns[0], len(self.labels))
        else:
            values = np.array([faults.numbers(name) for name in self.columns]).T
        # The rounding of a row's sum depends on the layout.
        values = np.ascontiguousarray(values)
        return values if self.are_logits else self._checked(values, faults)

    def _checked(self, values: Floats, faults: Faults) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            totals = values.sum(axis=1)
        negative = values.min(axis=1) < 0
        bad = negative | (np.abs(totals - 1) > SUM_TOLERANCE * (1 + 1e-9))
        if not np.count_nonzero(bad):
            return values
        advice = 'a probability is negative. If these are logits, name them under "logits".'
        for place, name in enumerate(self.columns):
            faults.add(
                negative if self._is_vector else values[:, place] < 0, name, lambda _: advice
            )
        faults.add(
            bad,
            self.columns[0],
            lambda row: (
                f"the row's probabilities sum to {totals[row]:.6g}, not 1. "
                'Give one for every class, or name logits under "logits".'
            ),
        )
        return np.where(bad[:, None], 1 / len(self.labels), values)

    def truths(self, faults: Faults) -> Integers:
        """The place of each row's label, or −1 for an unknown one. Missing labels are marked."""
        if self._has_codes:
            faults.table.read_as_text([self.target])
        column = faults.table.column(self.target)
        faults.add(column.missing(), self.target, lambda _: "the label is missing. Give one.")
        codes, names = column.levels()
        places = [-1 if name is None else self._places.get(name, -1) for name in names]
        return np.array(places, np.int64)[codes]

    def known_truths(self, faults: Faults) -> Integers:
        """As `truths`, but unknown labels are marked too, and read as the first label."""
        truths = self.truths(faults)

        def explain(row: int) -> str:
            label = faults.table.column(self.target).cell(row)
            return (
                f"the label {quoted(label)} has no probability column. Add it to the score, "
                f"or correct it. {suggestion(str(label), self._places)}"
            )

        faults.add(truths < 0, self.target, explain)
        return np.maximum(truths, 0)


def _is_code(name: str) -> bool:
    """Whether a label has digits, and would change if it were read as a number, as 1.10 would."""
    return any(map(str.isdigit, name)) and level_name(number_in(name)) != name


def _places(noun: str, names: list[str], pointer: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if places.setdefault(name, place) != place:
            raise InvalidError.at(pointer, f"The {noun} {quoted(name)} is given twice. Keep one.")
    return places
