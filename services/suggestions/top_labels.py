"""Guess the columns of a model that gives only its label, and how sure it is."""

from collections.abc import Iterator

import numpy as np

from tiltproof.services.tables import clues
from tiltproof.services.tables.clues import NAMED, Guess, Sample, relation, says
from tiltproof.solvers.problem import Floats

CONFIDENCE = {"confidence", "conf", "certainty", "sureness"}
MAYBE_CONFIDENCE = clues.PROBABILITY | {"score", "margin"}
SAID = clues.PREDICTION | {"model", "output", "guess", "answer", "top"}
LEAST_AGREEMENT = 0.15
"""Cohen's kappa between the true label and the model's. Numbers that are merely close have none."""


def top_label_guesses(sample: Sample) -> Iterator[Guess]:
    sure = [name for name in sample.numbers if says(name, CONFIDENCE | MAYBE_CONFIDENCE)]
    said = [name for name in sample.table.names if says(name, SAID) and name not in sure]
    for prediction in said if sure else ():
        if (theirs := _names(sample, prediction)) is None:
            continue
        for target in sample.targets:
            truths = None if target in (prediction, *sure) else _names(sample, target)
            if truths is None or not LEAST_AGREEMENT < _agreement(truths, theirs) < 1:
                continue
            for name in sure:
                if _is_confidence(sample.numbers[name], theirs, truths == theirs, name):
                    evidence = (
                        3 * NAMED + clues.as_target(target) + clues.as_output(prediction, target)
                    )
                    fields = {"target": target, "prediction": prediction, "confidence": name}
                    yield Guess(evidence + says(name, CONFIDENCE), {"type": "top_label"} | fields)


def _names(sample: Sample, name: str) -> np.ndarray | None:
    if (column := sample.table.column(name)).kind in ("vector", "date"):
        return None
    codes, names = column.levels()
    return np.array([each or "" for each in names], object)[codes]


def _agreement(truths: np.ndarray, said: np.ndarray) -> float:
    by_chance = np.mean(truths == np.roll(said, 1))
    return float((np.mean(truths == said) - by_chance) / max(1 - by_chance, 1e-9))


def _is_confidence(values: Floats, said: np.ndarray, right: np.ndarray, name: str) -> bool:
    """It goes with being right, and is not the probability of one label, which tells the label."""
    known = np.isfinite(values)
    values, said, right = values[known], said[known], right[known]
    for label in set(said.tolist()) if len(set(said.tolist())) <= 20 else ():
        inside, outside = values[said == label], values[said != label]
        if len(outside) and np.quantile(inside, 0.02) >= np.quantile(outside, 0.98):
            return False
    least = 0 if says(name, CONFIDENCE) else 3 / np.sqrt(len(values))
    return bool(relation(right.astype(np.float64), values)[0] > least)
