"""Guess the columns of rows that have several true labels, or several claims."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from tiltproof.services.model.scores.lists import list_in
from tiltproof.services.model.scores.objects import holds_objects, labels_in
from tiltproof.services.suggestions.labels import chance_columns, sums_to_one
from tiltproof.services.tables.clues import Guess, Sample, subject, words

PLAIN = 15.0
"""These shapes do not arise by chance, so they outweigh any guess about one of their parts."""
SAMPLED_CELLS = 50


def list_guesses(sample: Sample) -> Iterator[Guess]:
    yield from _flags(sample)
    lists = {name: cells for name in sample.table.names if (cells := _lists(sample, name))}
    entries = {name: [e for cell in cells.values() for e in cell] for name, cells in lists.items()}
    for correct, confidence in permutations(lists, 2):
        rows = lists[correct].keys() & lists[confidence].keys()
        aligned = [len(lists[correct][row]) == len(lists[confidence][row]) for row in rows]
        if (
            sum(aligned) > 0.9 * len(rows)
            and all(each in (0, 1) for each in entries[correct])
            and any(isinstance(each, float) and each % 1 for each in entries[confidence])
        ):
            yield Guess(PLAIN, {"type": "claims", "confidence": confidence, "correct": correct})
    for name in sample.table.names if lists else ():
        if holds_objects(column := sample.table.column(name)):
            labels = set(labels_in(column))
            for target in sample.targets:
                if entries.get(target) and set(map(str, entries[target])) <= labels:
                    score = {"type": "multilabel", "target": target, "probabilities": name}
                    yield Guess(PLAIN, score)


def _lists(sample: Sample, name: str) -> dict[int, list[Any]]:
    """The lists among a column's first cells, by row."""
    column = sample.table.column(name)
    if column.kind not in ("text", "vector"):
        return {}
    cells = (column.cell(row) for row in range(min(SAMPLED_CELLS, len(column))))
    parsed = (list_in(cell) if isinstance(cell, str) else cell for cell in cells)
    return {row: cell for row, cell in enumerate(parsed) if isinstance(cell, list)}


def _flags(sample: Sample) -> Iterator[Guess]:
    """For each label, a column of zeros and ones and a probability, named alike."""
    chances = {frozenset(subject(name)): name for name in chance_columns(sample)}
    targets, probabilities = {}, {}
    for name, values in sample.numbers.items():
        about = subject(name) - {"is", "has"}
        partner = chances.get(frozenset(about), name)
        if about and partner != name and np.isin(values[np.isfinite(values)], (0, 1)).all():
            label = "_".join(word for word in words(name) if word in about)
            targets[label], probabilities[label] = name, partner
    if len(targets) > 1 and set(targets.values()) <= set(sample.targets):
        values = np.array([sample.numbers[name] for name in probabilities.values()]).T
        score = {"type": "multilabel", "target": targets, "probabilities": probabilities}
        yield Guess(PLAIN / 2 if sums_to_one(values) else PLAIN, score)
