"""Read a classifier's probabilities or logits, and its true labels."""

from collections.abc import Iterator

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import Label, LabelSpec
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.scores.objects import (
    ALL_SCORES,
    holds_objects,
    labels_in,
    read_objects,
)
from tiltproof.services.model.scores.one_hot import one_hot_columns, read_one_hot
from tiltproof.services.model.scores.reading import Number, Reading
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.services.tables.columns import number_in
from tiltproof.solvers.problem import Floats, Integers

# Admits probabilities that were rounded for a spreadsheet, but not a class that was left out.
SUM_TOLERANCE = 0.02
# Half a megabyte of floats, so that a chunk's temporaries stay in the processor's cache.
CHUNK_CELLS = 2**16

_LOGITS = 'If these are logits, name them under "logits".'


def chunks(rows: int, labels: int) -> Iterator[slice]:
    step = max(1, CHUNK_CELLS // labels)
    return (slice(start, start + step) for start in range(0, rows, step))


class Outputs:
    """Where a table keeps a number for each label."""

    one_hot: list[str]
    """The column of each label, if the outcomes come so."""

    def __init__(self, spec: LabelSpec, reading: Reading) -> None:
        target = _first_column(spec)
        self.are_logits = spec.logits is not None
        source = spec.logits if self.are_logits else spec.probabilities
        field = "logits" if self.are_logits else "probabilities"
        pointer = f"/score/{field}"
        if source is None or (self.are_logits and spec.probabilities is not None):
            raise InvalidError.at(pointer, 'Give one of "probabilities" and "logits".')
        self._numbers: list[Number] = []
        if isinstance(source, str):
            if reading.table is not None:
                _choose_form(source, spec, reading, reading.table)
            self._form = reading.form or "vector"
            labels = spec.labels or (reading.labels if self._form == "objects" else None)
            _check_labels(labels, self._form, source, target, reading.table)
            if self._form == "number":
                self._numbers = [reading.number(source, pointer)]
            self.columns = list(self._numbers[0].columns) if self._numbers else [source]
            pointer = "/score/labels"
        else:
            if spec.labels is not None:
                detail = f'"{field}" already names the labels. Leave out '
                raise InvalidError.at("/score/labels", detail + cure("score.labels") + ".")
            self._form, labels = "columns", list(source)
            places_of("column", list(source.values()), pointer)
            self._numbers = [reading.number(text, pointer) for text in source.values()]
            self.columns = list(dict.fromkeys(n for each in self._numbers for n in each.columns))
        if len(labels or ()) < 2:
            detail = (
                "Give at least two labels: one for every class. For a model that gives one of two "
                "classes' numbers, name its column alone, and both labels in "
            )
            raise InvalidError.at(pointer, detail + cure("score.labels") + ".")
        self._name(target, list(labels or ()), reading, pointer)
        if not isinstance(spec.target, str):
            self.one_hot = one_hot_columns(spec.target, list(self._places))
        if reading.table is not None and not self.are_logits:
            self._refuse_percentages(source, reading.table)

    def _name(
        self, target: str, labels: list[Label], reading: Reading, pointer: str = "/score"
    ) -> None:
        """Settle the labels, and how true ones are read."""
        self.target, self.labels, self._keeps_unknown = target, labels, reading.unknown_labels
        self._places = places_of("label", [level_name(label) for label in labels], pointer)
        self._has_codes = any(map(_is_code, self._places))
        self.one_hot = []

    def _refuse_percentages(self, source: dict[str, str] | str, table: Table) -> None:
        """Skipping the rows above 1 would keep the others, and read their 0.9% as 0.9."""
        if self._form not in ("number", "columns", "vector") or not table.has(self.columns):
            return
        faults = Faults(table)
        if self._form == "vector":
            values = faults.vectors(self.columns[0], len(self.labels)).T
        else:
            values = np.array([number.read(faults) for number in self._numbers])
        if not _are_percentages(values[:, ~faults.rows]):
            return
        rescaled: dict[str, str] | str
        texts = [source] if isinstance(source, str) else list(source.values())
        terms = [column_reference(text) if table.has([text]) else f"({text})" for text in texts]
        if self._form == "vector":
            terms = [f"{terms[0]}[{place}]" for place in range(len(self.labels))]
        if self._form == "number":
            rescaled = f"{terms[0]} / 100"
        else:
            rescaled = {
                name: f"{term} / 100" for name, term in zip(self._places, terms, strict=True)
            }
        detail = "The probabilities run from 0 to 100, and must run from 0 to 1. Send " + cure(
            "score.probabilities", rescaled
        )
        if self._form == "vector":
            detail += ", without " + cure("score.labels")
            raise InvalidError.at("/score/probabilities", detail + ".")
        raise InvalidError.at("/score/probabilities", detail + ".", "percentages")

    def read(self, faults: Faults) -> Floats:
        """(rows, labels), as given. Bad rows are marked, and hold harmless values."""
        if self._form == "columns":
            values = np.array([number.read(faults) for number in self._numbers]).T
        elif self._form == "vector":
            values = faults.vectors(self.columns[0], len(self.labels))
        elif self._form == "objects":
            values = read_objects(faults, self.columns[0], self._places, self.are_logits)
        else:
            return self._both(faults)
        # The rounding of a row's sum depends on the layout.
        values = np.ascontiguousarray(values)
        return values if self.are_logits else self._checked(values, faults)

    def _both(self, faults: Faults) -> Floats:
        """The numbers of two labels, from that of the second."""
        name = self.columns[0]
        given = self._numbers[0].read(faults) if self._numbers else faults.vectors(name, 1)[:, 0]
        values = np.zeros((len(given), 2))
        values[:, 1] = given
        if not self.are_logits:
            values[:, 0] = 1 - given
            bad = (given < 0) | (given > 1)
            faults.add(bad, name, lambda row: f"{given[row]:g} is not from 0 to 1. {_LOGITS}")
            values[bad] = 0.5
        return values

    def _checked(self, values: Floats, faults: Faults) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            totals = values.sum(axis=1)
        negative = values.min(axis=1) < 0
        bad = negative | (np.abs(totals - 1) > SUM_TOLERANCE * (1 + 1e-9))
        if not np.count_nonzero(bad):
            return values
        advice = f"a probability is negative. {_LOGITS}"
        for place, number in enumerate(self._numbers):
            faults.add(values[:, place] < 0, number.columns[0], lambda _: advice)
        faults.add(negative, self.columns[0], lambda _: advice)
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
        if self.one_hot:
            return read_one_hot(faults, self.one_hot)
        if self._has_codes:
            faults.table.read_as_text([self.target])
        column = faults.table.column(self.target)
        faults.add(column.missing(), self.target, lambda _: "the label is missing. Give one.")
        codes, names = column.levels()
        places = [-1 if name is None else self._places.get(name, -1) for name in names]
        return np.array(places, np.int64)[codes]

    def known_truths(self, faults: Faults) -> Integers:
        """As `truths`, but unknown labels are marked too, and read as the first label.

        A calibration that counts them as misses leaves them at −1.
        """
        truths = self.truths(faults)
        if self._keeps_unknown:
            return truths

        def explain(row: int) -> str:
            label = faults.table.column(self.target).cell(row)
            advice = "has no probability column. Add it to the score, or correct it."
            if self._form == "objects":
                advice = f"has no score. Spell it as the model does, or else: {ALL_SCORES}"
            elif self._form in ("number", "entry"):
                advice = "is not among the score's labels. List the target's own values there."
            return f"the label {quoted(label)} {advice} {suggestion(str(label), self._places)}"

        faults.add(truths < 0, self.target, explain)
        return np.maximum(truths, 0)


def _first_column(spec: LabelSpec) -> str:
    if isinstance(spec.target, dict):
        return next(iter(spec.target.values()))
    return spec.target if isinstance(spec.target, str) else spec.target[0]


def _are_percentages(values: Floats) -> bool:
    """`values` is (labels, rows), or (1, rows) for the second of two labels."""
    if not values.size or values.min() < 0 or values.max() > 100:
        return False
    if len(values) > 1:
        return bool(abs(np.median(values.sum(axis=0)) / 100 - 1) <= SUM_TOLERANCE)
    return bool(np.count_nonzero(values > 1.5) >= max(3, 0.02 * values.size))


def _choose_form(source: str, spec: LabelSpec, reading: Reading, table: Table) -> None:
    """Settle what one column holds, and its labels if it names them."""
    if reading.is_expression(source):
        reading.form = "number"
    elif (column := table.column(source)).kind == "vector":
        reading.form = "entry" if column.vectors().shape[1] == 1 else None
    elif holds_objects(column):
        reading.form = "objects"
        if not spec.labels:
            reading.labels = learned_labels(labels_in(column), table, _first_column(spec))
    elif np.isfinite(column.numbers()).any():
        reading.form = "number"


def learned_labels(names: list[str], table: Table, target: str) -> list[Label]:
    """The labels that cells name, as numbers or booleans if the target holds those."""
    if any(map(_is_code, names)):
        table.read_as_text([target])
    column = table.column(target)
    if len(names) == 1:  # a binary model that gave the same top label on every row
        names = sorted({*names, *filter(None, column.levels().names)})
    numbers = [number_in(name) for name in names]
    if column.kind == "boolean" and names == ["false", "true"]:
        return [False, True]
    if column.kind == "number" and [*map(level_name, numbers)] == names and "nan" not in names:
        return [int(n) if level_name(n).lstrip("-").isdigit() else n for n in sorted(numbers)]
    return list(names)


def _check_labels(
    labels: list[Label] | None, form: str, source: str, target: str, table: Table | None
) -> None:
    if form in ("number", "entry") and len(labels or ()) != 2:
        seen = [] if table is None else sorted(filter(None, table.column(target).levels().names))
        example = (
            learned_labels(seen, table, target) if table is not None and len(seen) == 2 else [0, 1]
        )
        detail = (
            f"{quoted(source)} is one number a row, which suits two classes. Name both, the one "
            "that the number is about last, as in " + cure("score.labels", example) + "."
        )
    elif not labels:
        detail = (
            f"The column {quoted(source)} does not name its labels. List them, in the order of "
            "its entries, in " + cure("score.labels") + "."
        )
    else:
        return
    raise InvalidError.at("/score/labels", detail)


def _is_code(name: str) -> bool:
    """Whether a label has digits, and would change if it were read as a number, as 1.10 would."""
    return any(map(str.isdigit, name)) and level_name(number_in(name)) != name


def places_of(noun: str, names: list[str], pointer: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if places.setdefault(name, place) != place:
            raise InvalidError.at(pointer, f"The {noun} {quoted(name)} is given twice. Keep one.")
    return places
