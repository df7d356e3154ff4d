"""Guess the target and the columns of a model that predicts a number."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.scores.transforms import TRANSFORMS
from tiltproof.services.tables import clues
from tiltproof.services.tables.clues import NAMED, Guess, Sample, relation, says, words
from tiltproof.solvers.problem import Floats

MOST_COLUMNS = 150
"""Of a wider table, only the columns with telling names and those at its two ends are compared."""
NEAREST = 6
"""For each target, this many of the columns nearest to it are examined."""
POOR_FIT = 1.3
"""The largest error of a prediction that has no telling name, in units of a constant's."""
LOWER, UPPER = {"lower", "low", "lo", "lwr", "lb"}, {"upper", "high", "hi", "upr", "ub"}
_LEVEL = re.compile(
    r"(?i)(?:(?<![a-z])(?:q|p|quantile|pct)[_ ]?|^(?=0\.))(0?\.\d+|\d\d?(?:\.\d)?)$"
)


def interval_guesses(sample: Sample) -> Iterator[Guess]:
    names = [name for name, values in sample.numbers.items() if not clues.is_binary(values)]
    if len(names) > MOST_COLUMNS:
        told = [name for name in names if says(name, clues.ROLES | LOWER | UPPER)]
        told += [name for name in sample.targets[:1] if name in names]
        third = MOST_COLUMNS // 3
        names = list(dict.fromkeys(names[:third] + told[-third:] + names[-third:]))
    columns = np.array([sample.numbers[name] for name in names])
    for target in (name for name in names if name in sample.targets):
        for spelt, outcomes, doubt in _scales(sample, target):
            misfits = dict(zip(names, _misfits(outcomes, columns).tolist(), strict=True))
            del misfits[target]
            near = sorted(misfits, key=misfits.__getitem__)[:NEAREST]
            named = [n for n in misfits if clues.as_output(n, target) >= NAMED or end_of(n)]
            near = list(dict.fromkeys(near + sorted(named, key=misfits.__getitem__)[: 3 * NEAREST]))
            found = [
                *_points(sample, target, outcomes, {name: misfits[name] for name in near}),
                *_pairs(sample, target, outcomes, [name for name in near if misfits[name] < 5]),
            ]
            for evidence, score in found:
                yield Guess(evidence + clues.as_target(target) - doubt, score | {"target": spelt})


def box_guesses(sample: Sample, guesses: list[Guess]) -> Iterator[Guess]:
    """A box of the targets that each have a prediction, from guesses with the likeliest first."""
    pairs: dict[str, str] = {}
    for evidence, score in guesses:
        if score["type"] == "absolute" and score["target"] in sample.numbers and evidence > NAMED:
            pair = score["target"], score["prediction"]
            if {*pairs, *pairs.values()}.isdisjoint(pair):
                pairs[pair[0]] = pair[1]
    if len(pairs) > 1:
        in_order = {name: pairs[name] for name in sample.numbers if name in pairs}
        yield Guess(0.0, {"type": "box", "targets": in_order})


def _scales(sample: Sample, target: str) -> Iterator[tuple[str, Floats, float]]:
    """Each quantity that a model may predict, and how much less likely it is than the target."""
    values = sample.numbers[target]
    yield target, values, 0.0
    for (name, transform), doubt in zip(TRANSFORMS.items(), (0.6, 0.65, 1.2), strict=False):
        outcomes = transform.forward(values)
        if (np.isfinite(outcomes) == np.isfinite(values)).all():
            yield f"{name}({column_reference(target)})", outcomes, doubt


def _misfits(outcomes: Floats, columns: Floats) -> Floats:
    """Each column's error over a constant's: absolute or squared, whichever is kinder to it."""
    known = outcomes[np.isfinite(outcomes)]
    errors = np.abs(columns - outcomes)
    usable = np.isfinite(errors)
    errors[~usable], rows = 0, usable.sum(axis=1)
    absolute = errors.sum(axis=1) / rows / np.abs(known - np.median(known)).mean()
    squared = np.sqrt(np.einsum("ij,ij->i", errors, errors) / rows) / known.std()
    return np.asarray(np.nan_to_num(np.fmin(absolute, squared), nan=1e9, posinf=1e9))


def _fit(outcomes: Floats, outputs: Floats, misfit: float) -> float:
    """How like a model's the errors are: small, on both sides, and seldom exactly zero."""
    both = np.isfinite(outcomes) & np.isfinite(outputs)
    if not both.any():
        return -np.inf
    outcomes, outputs = outcomes[both], outputs[both]
    errors = outcomes - outputs
    correlation, slope = relation(outcomes, outputs)
    lean = min(abs(np.sign(errors).mean()), abs(errors.mean()) / (np.abs(errors).mean() or 1))
    closeness = 2 * np.clip(1 - misfit, -1, 0.6) + 2 * np.clip(correlation / 0.4, 0, 1)
    # A model's output varies less than the outcome, which tells the two apart.
    wider = np.clip(5 * np.log(outputs.std() / outcomes.std()), 0, 1) if correlation else 0
    odd = 2 * lean + 3 * np.mean(errors == 0) + 1.5 * min(abs(slope - 1), 1) + wider
    return float(closeness - odd)


def _points(
    sample: Sample, target: str, outcomes: Floats, misfits: dict[str, float]
) -> Iterator[Guess]:
    for name, misfit in misfits.items():
        if sample.is_about_another(name, target) or _is_a_labels_chance(sample, name, target):
            continue
        named = -1.0 if end_of(name) else clues.as_output(name, target)
        if misfit < POOR_FIT or (named >= NAMED and not says(name, clues.PROBABILITY)):
            evidence = _fit(outcomes, sample.numbers[name], misfit) + named
            score = {"type": "absolute", "prediction": name}
            yield Guess(evidence + sample.looks_added(name, target), score)


def _is_a_labels_chance(sample: Sample, name: str, target: str) -> bool:
    """A probability is near any count that is mostly zero, and still does not predict it."""
    chances, outcomes = sample.numbers[name], sample.numbers[target]
    named = says(name, clues.PROBABILITY | {"p"})
    return bool(named and np.nanmin(chances) >= 0 and np.nanmax(chances) <= 1 < np.nanmax(outcomes))


def end_of(name: str) -> int:
    """−1 for the name of a lower quantile, 1 for an upper one, and otherwise 0."""
    if level := _LEVEL.search(name):
        share = float(level[1]) / (1 if float(level[1]) < 1 else 100)
        return (share > 0.6) - (share < 0.4)
    return says(name, UPPER) - says(name, LOWER)


def _pairs(sample: Sample, target: str, outcomes: Floats, names: list[str]) -> Iterator[Guess]:
    """Two columns that hold most outcomes between them."""
    if end_of(target):
        return
    numbers = sample.numbers
    over = {name: _share(outcomes - numbers[name]) for name in names}
    lows, highs = [n for n in names if over[n] > 0.6], [n for n in names if over[n] < 0.4]
    for low, high in product(lows, highs):
        named, inside = (end_of(low), end_of(high)) == (-1, 1), over[low] - over[high]
        if _share(numbers[high] - numbers[low]) < 0.95 or not (named or 0.45 < inside < 0.998):
            continue
        middle = (numbers[low] + numbers[high]) / 2
        misfit = _misfits(outcomes, middle[None]).item()
        if named or misfit < POOR_FIT:
            looks = [sample.looks_added(name, target) for name in (low, high)]
            evidence = _fit(outcomes, middle, misfit) + max(looks) - abs(inside - 0.9)
            evidence += max(0, min(clues.as_output(name, target) for name in (low, high)))
            evidence += 0.2 * (words(low)[:1] == words(high)[:1])
            score = {"type": "quantile", "lower": low, "upper": high}
            yield Guess(evidence + (NAMED if named else 0.5 if min(looks) > 0 else -1), score)


def _share(differences: Floats) -> float:
    """The share that is above zero, with ties counted as half."""
    signs = np.sign(differences[np.isfinite(differences)])
    return float(signs.mean() + 1) / 2 if len(signs) else 0.5
