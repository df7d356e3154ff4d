"""Guess the target and the columns of a classifier."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from tiltproof.services.model.labels import MOST_LABELS
from tiltproof.services.model.scores.objects import holds_objects, labels_in, score_vectors
from tiltproof.services.model.scores.outputs import SUM_TOLERANCE
from tiltproof.services.tables import clues
from tiltproof.services.tables.clues import NAMED, Guess, Sample, relation, says, words
from tiltproof.solvers.problem import Floats

NEGATIVE = ("0", "-1", "false", "no", "No", "NO", "N", "n")
MOST_CHANCES = 40
"""So many columns are tried as one probability: those with telling names, then the last."""
WHOLE = 2.5
"""What it counts for that a row's numbers are a probability for each of the target's labels."""


def label_guesses(sample: Sample) -> Iterator[Guess]:
    chances = chance_columns(sample)
    yield from _one_number(sample, chances)
    for names, field in _groups(sample, chances):
        values = np.array([sample.numbers[name] for name in names]).T
        for target, labels, evidence in _targets(sample, values, names, field):
            evidence += min(clues.as_output(name, target) for name in names)
            yield Guess(evidence, _score(target, **{field: dict(zip(labels, names, strict=True))}))
    for name in sample.table.names:
        yield from _one_column(sample, name)


def chance_columns(sample: Sample) -> list[str]:
    """The columns that could be probabilities. A flag of zeros and ones needs a name to count."""
    found = []
    for name, values in sample.numbers.items():
        present = values[np.isfinite(values)]
        inside = present[(present >= 0) & (present <= 1)]
        graded = ((inside > 0) & (inside < 1)).any() or says(name, clues.PROBABILITY)
        if graded and len(inside) >= 0.98 * len(present):
            found.append(name)
    return found


def _score(target: str, **fields: Any) -> dict[str, Any]:
    return {"type": "lac", "target": target, **fields}


def _fit(truths: Floats, chances: Floats) -> tuple[float, float]:
    """How like its own probability the numbers follow a label, and their correlation with it.

    A model's output often follows one of its inputs more closely than it follows the outcome.
    Only for the outcome is it right on average, with a slope near 1.
    """
    both = np.isfinite(truths) & np.isfinite(chances)
    truths, chances = truths[both], chances[both]
    if not both.any() or not np.ptp(truths):
        return 0.0, 0.0
    correlation, slope = relation(truths, chances)
    if correlation <= 0:
        return -1.0, correlation
    bias = abs(truths.mean() - chances.mean()) / truths.std()
    luck = 1 / np.sqrt(len(truths))
    honest = 1.5 * np.exp(-bias / (0.08 + 2 * luck)) + np.exp(-abs(np.log(slope)) / 0.4)
    # A label that a threshold on the numbers gives exactly is the model's own verdict.
    verdict = chances[truths == 1].min() >= chances[truths == 0].max()
    strength = min(correlation / max(0.2, 3 * luck), 1)
    return float(strength * (1 + honest) - 1.5 * verdict), correlation


def _one_number(sample: Sample, chances: list[str]) -> Iterator[Guess]:
    fields = dict.fromkeys(chances, "probabilities")
    fields |= {name: "logits" for name in sample.numbers if says(name, clues.LOGIT)}
    tried = sorted(fields, key=lambda name: says(name, clues.ROLES))[-MOST_CHANCES:]
    for target in sample.targets if tried else ():
        if len(labels := sample.labels(target, 2)) != 2:
            continue
        truths = sample.indicators(target, labels)[:, 1]
        for name in (name for name in tried if name != target):
            if sample.is_about_another(name, target):
                continue
            values = sample.numbers[name]
            values = 1 / (1 + np.exp(-values)) if fields[name] == "logits" else values
            (second, correlation), (first, _) = _fit(truths, values), _fit(1 - truths, values)
            spelt = [set(words(label)) <= set(words(name)) for label in labels]
            turned = correlation < 0
            if abs(correlation) < 3 / np.sqrt(len(values)):  # the values cannot tell
                turned = spelt[0] if sum(spelt) == 1 else turned and labels[0] not in NEGATIVE
            evidence = (first if turned else second) + sample.looks_added(name, target) / 2
            evidence += clues.as_target(target) + clues.as_output(name, target)
            evidence += any(s and len(label) > 1 for s, label in zip(spelt, labels, strict=True))
            order = labels[::-1] if turned else labels
            yield Guess(evidence, _score(target, **{fields[name]: name}, labels=order))


def sums_to_one(values: Floats) -> bool:
    totals = values.sum(axis=1)
    totals = totals[np.isfinite(totals)]
    return bool(len(totals) and np.mean(np.abs(totals - 1) <= 1.5 * SUM_TOLERANCE) > 0.9)


def _groups(sample: Sample, chances: list[str]) -> Iterator[tuple[list[str], str]]:
    """Columns that sum to 1, and either stand together or have a word of their names in common."""
    alike = defaultdict(list)
    for name, values in sample.numbers.items():
        if np.nanmin(values) >= 0 and np.nanmax(values) <= 1:  # a rare label's may be all zeros
            for word in {*words(name)[:1], *words(name)[-1:]}:
                alike[word].append(name)
    groups = [tuple(names) for names in alike.values() if not set(names).isdisjoint(chances)]
    totals = np.cumsum([0, *(np.nanmean(sample.numbers[name]) for name in chances)])
    for start, total in enumerate(totals[:-1]):
        end = int(np.abs(totals - total - 1).argmin())
        if abs(totals[end] - total - 1) < SUM_TOLERANCE:
            groups.append(tuple(chances[start:end]))
    for names in dict.fromkeys(groups):
        if len(names) > 1 and sums_to_one(np.array([sample.numbers[name] for name in names]).T):
            yield list(names), "probabilities"
    if len(logits := [name for name in sample.numbers if says(name, clues.LOGIT)]) > 1:
        yield logits, "logits"


def _targets(
    sample: Sample, values: Floats, names: list[str], field: str
) -> Iterator[tuple[str, list[str], float]]:
    """Each column that the numbers could be about, with the label of each number."""
    if field == "logits":
        values = np.exp(values - values.max(axis=1, keepdims=True))
        values /= values.sum(axis=1, keepdims=True)
    for target in sample.targets:
        seen = [] if target in names else sample.labels(target, values.shape[1])
        if len(seen) < 2:
            continue
        spelt = _spelt(names, seen)
        labels = spelt or _matched(sample.indicators(target, seen), values, seen)
        if labels:
            evidence = _group_fit(sample.indicators(target, labels), values) + 1.5 * bool(spelt)
            yield target, labels, evidence + WHOLE + clues.as_target(target)


def _group_fit(truths: Floats, values: Floats) -> float:
    commonest = np.argsort(-np.nansum(truths, axis=0))[:10]
    known = np.isfinite(truths[:, 0])
    verdict = (truths.argmax(axis=1) == values.argmax(axis=1))[known].all()
    return float(np.mean([_fit(truths[:, i], values[:, i])[0] for i in commonest]) - verdict)


def _spelt(names: list[str], seen: list[str]) -> list[str] | None:
    """The labels that the names spell, if each label of the target is among them."""
    backward = [name[::-1] for name in names]
    head, tail = _shared_start(names), _shared_start(backward)
    spelling = {tuple(words(label)): label for label in seen}
    # The labels may have letters in common too, so every shorter prefix and suffix is tried.
    for start in range(head + 1):
        for cut in range(tail + 1):
            stems = [name[start : len(name) - cut] for name in names]
            labels = [s if s in seen else spelling.get(tuple(words(s)), s) for s in stems]
            if set(seen) <= set(labels) and len(set(labels)) == len(labels):
                return labels
    return None


def _shared_start(names: list[str]) -> int:
    """How many of their first letters the names have in common."""
    differ = (len(set(letters)) > 1 for letters in zip(*names, strict=False))
    return [*differ, True].index(True)


def _matched(truths: Floats, values: Floats, seen: list[str]) -> list[str] | None:
    """The labels in their natural order, unless the values clearly show another."""
    from scipy.optimize import linear_sum_assignment

    width = values.shape[1]
    if len(seen) != width:
        places = [str(place) for place in range(width)]
        return places if set(seen) <= set(places) and 2 * len(seen) > width else None
    together = np.nan_to_num(values).T @ np.nan_to_num(truths)
    _, order = linear_sum_assignment(together, maximize=True)
    gain = together[np.arange(width), order].sum() - together.trace()
    return [seen[place] for place in order] if gain > np.sqrt(len(values)) / 4 else seen


def _one_column(sample: Sample, name: str) -> Iterator[Guess]:
    """A column whose cells are vectors, or objects that name their labels."""
    column = sample.table.column(name)
    if column.kind == "vector":
        values = column.vectors()
        field = "logits" if says(name, clues.LOGIT) else "probabilities"
        if field == "logits" or sums_to_one(values):
            for target, labels, evidence in _targets(sample, values, [], field):
                evidence += clues.as_output(name, target)
                yield Guess(evidence, _score(target, **{field: name}, labels=labels))
    elif holds_objects(column):
        labels = labels_in(column)
        for target in sample.targets:
            seen = sample.labels(target, MOST_LABELS)
            shared = len(set(seen) & set(labels))
            if target != name and 2 * shared >= len(seen) > 0:
                fit = _group_fit(sample.indicators(target, labels), score_vectors(column, labels))
                evidence = fit + WHOLE + NAMED + clues.as_target(target)
                yield Guess(evidence, _score(target, probabilities=name))
