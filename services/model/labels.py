"""The terms that `by_label` adds: an indicator for each group of a label that has rows.

A group is a label in one level of `within`, or the pool of that level's rare labels. Its code is
level × (labels + 1) + label, where the pool counts as the last label.
"""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tiltproof.schemas.calibration import ByLabelSpec, Recipe
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, listed, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.conditions.summaries import SLACK
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Floats, Integers

MOST_LABELS = 2_000
MOST_CELLS = 250_000_000
"""The limits on labels, and on labels times rows, where each label takes a column."""


def truths(score: Score, table: Table) -> Integers:
    """The place of each row's label among the score's labels."""
    assert isinstance(score, ClassificationScore)
    return score.truths(Faults(table))


def spec_of_labels(recipe: Recipe) -> ByLabelSpec:
    return recipe.by_label if isinstance(recipe.by_label, ByLabelSpec) else ByLabelSpec()


def check_within(recipe: Recipe, score: Score, table: Table) -> None:
    if (name := spec_of_labels(recipe).within) is None:
        return
    table.require(name, "/by_label/within")
    if name in score.targets or table.column(name).kind == "vector":
        detail = f"{quoted(name)} cannot part new rows into groups. Name a column of levels in "
        raise InvalidError.at("/by_label/within", detail + cure("by_label.within") + ".")


def check_label_columns(count: int, rows: int) -> None:
    if count > MOST_LABELS or count * rows > MOST_CELLS:
        raise InvalidError.at(
            "/by_label",
            f"{count:,} labels on {rows:,} rows are past the limits of "
            + cure("by_label", text="by_label")
            + f" with these settings, {MOST_LABELS:,} labels and {MOST_CELLS:,} labels times rows. "
            "Use fewer of either, or pool the rare ones with " + cure("by_label.min_count") + ".",
        )


class LabelGroups:
    def __init__(
        self, recipe: Recipe, score: Score, codes: list[int], levels: list[str | None]
    ) -> None:
        """`codes` are those of the groups that have a term, and `levels` those of `within`."""
        self.codes, self.levels, self._score = codes, levels, score
        self.within, self._count = spec_of_labels(recipe).within, len(score.labels or ())
        self._places = {name: place for place, name in enumerate(levels)}
        terms = np.full((max(len(levels), 1) + 1, self._count + 1), -1)
        terms.ravel()[codes] = np.arange(len(codes))
        self.has_pools = bool((terms[:, -1] >= 0).any())
        self.terms = np.where(terms >= 0, terms, terms[:, -1:])[:, :-1]
        """(levels + 1, labels): each one's term, or −1. The last row is for an unseen level."""

    @classmethod
    def learn(cls, recipe: Recipe, score: Score, table: Table, limits: Limits) -> "LabelGroups":
        if not recipe.by_label:
            return cls(recipe, score, [], [])
        spec, levels = spec_of_labels(recipe), []
        places, count = np.zeros(table.rows, np.int64), len(score.labels or ())
        if spec.within is not None:
            found, names = table.column(spec.within).levels()
            levels = sorted((names[code] for code in np.unique(found).tolist()), key=repr)
            known = {name: place for place, name in enumerate(levels)}
            places = np.array([known.get(name, -1) for name in names])[found]
        codes, counts = np.unique(places * (count + 1) + truths(score, table), return_counts=True)
        pools = codes - codes % (count + 1) + count
        codes = np.unique(np.where(counts < (spec.min_count or 1), pools, codes))
        if len(codes) > max(limits.levels, MOST_LABELS):
            raise InvalidError.at(
                "/by_label",
                f"The labels make {len(codes):,} groups, and the limit is "
                f"{max(limits.levels, MOST_LABELS):,}. Raise TILTPROOF_MAX_LEVELS, or pool the "
                "rare ones with " + cure("by_label.min_count") + ".",
            )
        return cls(recipe, score, codes.tolist(), levels)

    def row_levels(self, table: Table) -> Integers:
        """Each row's level of `within`, or −1 for an unseen one."""
        if self.within is None:
            return np.zeros(table.rows, np.int64)
        codes, names = table.column(self.within).levels()
        return np.array([self._places.get(name, -1) for name in names], np.int64)[codes]

    def row_terms(self, table: Table) -> Integers:
        """The term of each labelled row, or −1."""
        return np.asarray(self.terms[self.row_levels(table), truths(self._score, table)])

    def asked(self, table: Table) -> Iterator[tuple[int, Integers, Integers]]:
        """Each term that these rows need, with the rows and the labels that take its cutoff."""
        levels = self.row_levels(table)
        order = np.argsort(levels, kind="stable")
        distinct, firsts = np.unique(levels[order], return_index=True)
        for level, rows in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False):
            terms = self.terms[level] if level >= 0 else np.zeros(0, np.int64)
            for term in np.unique(terms[terms >= 0]).tolist():
                yield term, rows, np.flatnonzero(terms == term)

    def pairs(self, levels: Integers) -> tuple[Integers, Integers, Integers]:
        """For rows in these levels, each pair of a row and a term that it needs.

        Gives the pairs' rows and terms, and for each row and label the place of its pair, or −1.
        """
        firsts, counts, offsets = (each[levels] for each in self._spans)
        starts = np.cumsum(counts) - counts
        rows = np.repeat(np.arange(len(levels)), counts)
        terms = np.arange(len(rows)) + np.repeat(firsts - starts, counts)
        return rows, terms, np.where(offsets >= 0, offsets + starts[:, None], -1)

    @cached_property
    def _spans(self) -> tuple[Integers, Integers, Integers]:
        """A level's terms are in a run: its first, its length, and each label's place in it."""
        known = self.terms >= 0
        firsts = np.where(known, self.terms, len(self.codes)).min(axis=1)
        offsets = np.where(known, self.terms - firsts[:, None], -1)
        return firsts, offsets.max(axis=1) + 1, offsets

    def is_alone(self, label: int) -> bool:
        """Whether a label has a guarantee of its own, in every level."""
        terms = self.terms[:, label]
        return all(self.codes[term] % (self._count + 1) == label for term in terms[terms >= 0])

    def tilt_names(self) -> list[str]:
        """An expression for each term."""
        labels, targets = self._score.labels or [], self._score.targets
        names = []
        for term, code in enumerate(self.codes):
            level = code // (self._count + 1)
            places = np.flatnonzero(self.terms[level] == term).tolist()
            if len(targets) > 1:  # a column for each label
                name = f"{' + '.join(column_reference(targets[each]) for each in places)} == 1"
            else:
                name = _among(targets[0], [level_name(labels[each]) for each in places])
            names.append(
                name
                if self.within is None
                else f"{name} and {_among(self.within, [self.levels[level]])}"
            )
        return names


def _among(column: str, levels: list[str | None]) -> str:
    if levels == [None]:
        return f"missing({column_reference(column)})"
    if len(levels) == 1:
        return f"{column_reference(column)} == {json.dumps(levels[0], ensure_ascii=False)}"
    return f"{column_reference(column)} in {json.dumps(levels, ensure_ascii=False)}"


def label_warnings(
    groups: LabelGroups, score: Score, table: Table, needed: int, weights: Floats | None
) -> list[str]:
    sizes = np.bincount(groups.row_terms(table), weights, len(groups.codes) + 1) + SLACK
    counts, labels = sizes.astype(np.int64)[groups.terms[:-1]], score.labels or []
    units = "rows" if weights is None else "clusters"
    places = [f" in {quoted(level)}" for level in groups.levels] or [""]
    rare = [
        f"{quoted(labels[label])} has {counts[level, label]}{places[level]}"
        for level, label in np.argwhere(counts < needed).tolist()
    ]
    if not rare:
        return []
    return [
        coded(
            "rare_label",
            f"A label needs {needed:,} {units} before it can be ruled out, so these will be in "
            f"nearly every set: {listed(rare, 10)}.",
        )
    ]
