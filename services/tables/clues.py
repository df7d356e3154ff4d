"""What a column's name and a sample of its values say about its part in a table."""

import re
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Floats

SAMPLED_ROWS = 2_000
MOST_STRAYS, STRAY_SHARE = 5, 0.02
"""So many spellings, on this share of the rows in all, are taken for slips and not for labels."""
TIE_SHARE = 0.1
NAMED = 3.0
"""What a telling name counts for. Values that fit perfectly count for about as much."""

TRUTH = {"target", "actual", "actuals", "truth", "true", "outcome", "observed", "gold", "ytrue"}
MAYBE_TRUTH = {"y", "label", "labels", "class", "response", "obs", "real"}
PREDICTION = {"pred", "preds", "predict", "predicted", "prediction", "predictions", "ypred"}
PREDICTION |= {"forecast", "fcst", "estimate", "estimated", "fitted", "hat", "yhat"}
MAYBE_PREDICTION = {"model", "output", "score", "scores", "p", "fit", "est", "expected"}
PROBABILITY = {"prob", "probs", "proba", "probability", "probabilities", "propensity", "chance"}
LOGIT = {"logit", "logits"}
ERROR = {"error", "err", "residual", "resid", "correct", "loss"}
OUTPUT = PREDICTION | PROBABILITY | LOGIT
ROLES = TRUTH | MAYBE_TRUTH | PREDICTION | MAYBE_PREDICTION | PROBABILITY | LOGIT


class Guess(NamedTuple):
    evidence: float
    """Of two guesses of any kinds, the one with more is the likelier."""
    score: dict[str, Any]


def words(name: str) -> list[str]:
    """Numbers and the words of any script count, since a name may spell a label."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def says(name: str, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def subject(name: str) -> set[str]:
    """What a column is about: `price` for both `actual_price` and `PricePred`."""
    return set(words(name)) - ROLES


def as_target(name: str) -> float:
    if says(name, TRUTH):
        return NAMED
    if says(name, PREDICTION | PROBABILITY | ERROR):
        return -NAMED
    if says(name, MAYBE_TRUTH):  # alone, `y` may as well be a coordinate
        return NAMED / 3 if subject(name) or words(name) == ["y"] else NAMED * 2 / 3
    return 0.0


def as_output(name: str, target: str) -> float:
    """How much the name sounds like a model's output for that target."""
    if says(name, TRUTH | ERROR) and not says(name, PREDICTION | PROBABILITY):
        return -NAMED
    echo = bool(subject(target)) and subject(target) <= subject(name)
    if says(name, PREDICTION | PROBABILITY | LOGIT):
        return NAMED + 2 * echo
    return 1 + 2 * echo if says(name, MAYBE_PREDICTION) else 0.5 * echo


class Sample:
    """Some rows of a table, in which the target may be known already."""

    def __init__(self, table: Table, target: str | None = None) -> None:
        self.whole = table
        rows = np.random.default_rng(0).permutation(table.rows)[:SAMPLED_ROWS]
        self.table = table.take(rows)
        self.targets = table.names if target is None else [target]
        self._places = {name: place for place, name in enumerate(table.names)}

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """The columns that mostly hold numbers, with NaN in every other cell."""
        found = {}
        for name in self.table.names:
            column = self.table.column(name)
            if column.doubtful:
                continue
            values = column.numbers()
            usable = np.abs(values) < 1e100
            if 2 * usable.sum() > np.count_nonzero(~column.missing()):
                found[name] = np.where(usable, values, np.nan)
        return found

    @cached_property
    def _digits(self) -> dict[str, int]:
        return {name: _decimals(values) for name, values in self.numbers.items()}

    def looks_added(self, output: str, target: str) -> float:
        """A model's output tends to be unrounded, and to be appended after the outcome."""
        ours, theirs = self._digits.get(output, 0), self._digits.get(target, 0)
        place = self._places[output]
        gap = place - self._places[target]
        digits = 0.75 * np.sign(ours - theirs) + 0.5 * (ours > 5)
        return float(digits + 0.75 * (place == len(self._places) - 1) + 0.3 * (gap == 1))

    def is_about_another(self, output: str, target: str) -> bool:
        """`churn_probability` is no output for `plan` in a table that has a column `churn`."""
        about = subject(output)
        if len(self.targets) == 1 or as_target(target) > 0 or about & subject(target):
            return False
        return says(output, PREDICTION | PROBABILITY | LOGIT) and frozenset(about) in self._subjects

    @cached_property
    def _subjects(self) -> set[frozenset[str]]:
        """What each column is about, unless it is named like a model's output."""
        outputs = PREDICTION | MAYBE_PREDICTION | PROBABILITY | LOGIT
        names = (name for name in self.table.names if not says(name, outputs))
        return {frozenset(about) for name in names if (about := subject(name))}

    def labels(self, name: str, most: int) -> list[str]:
        """A column's values in their natural order, or none if it has more than `most`.

        A few stray spellings beyond that many are left out.
        """
        column = self.table.column(name)
        if column.kind in ("vector", "date") or len(column.levels().names) > most + MOST_STRAYS:
            return []
        codes, names = self.whole.column(name).levels()
        counts = zip(names, np.bincount(codes, minlength=len(names)).tolist(), strict=True)
        rows = Counter({each: count for each, count in counts if each is not None})
        found, common = list(rows), dict(rows.most_common(most))
        if column.kind == "text" and sum(common.values()) >= (1 - STRAY_SHARE) * rows.total():
            found = list(common)
        if most == 2 and name in self.numbers and is_binary(self.numbers[name]):
            found = [each for each in found if each in ("0", "1")] or found
        return [] if len(found) > most else found if column.kind == "number" else sorted(found)

    def indicators(self, name: str, labels: list[str]) -> Floats:
        """(rows, labels): 1 for the row's own label. A row that has none is NaN."""
        codes, names = self.table.column(name).levels()
        found = np.array([[each == label for label in labels] for each in names], np.float64)
        found[found.sum(axis=1) == 0] = np.nan
        return found[codes]


def is_binary(values: Floats) -> bool:
    """Whether the numbers are zeros and ones, but for a few ties at one half."""
    present = values[np.isfinite(values)]
    ties = np.count_nonzero(present == 0.5)
    return bool(np.isin(present, (0, 0.5, 1)).all() and ties <= TIE_SHARE * len(present))


def _decimals(values: Floats) -> int:
    present = values[np.isfinite(values)][:200]
    exact = (np.isclose(present, present.round(n), rtol=1e-12, atol=0).mean() for n in range(6))
    return next((n for n, share in enumerate(exact) if share > 0.9), 6)


def relation(outcomes: Floats, outputs: Floats) -> tuple[float, float]:
    """Their correlation, and the slope of outcomes on outputs, which is near 1 for a model."""
    if not (np.ptp(outcomes) and np.ptp(outputs)):
        return 0.0, 0.0
    spreads = np.cov(outcomes, outputs)
    slope = spreads[0, 1] / spreads[1, 1]
    return float(slope * np.sqrt(spreads[1, 1] / spreads[0, 0])), float(slope)
