"""Small calibrations of every kind, as the rows, the score and the other fields of each."""

import numpy as np

from tests.api import ABSOLUTE, noisy_rows


def churn(count=1_500, seed=0):
    """Few customers leave, so the sets meet their target on those who stay."""
    rng = np.random.default_rng(seed)
    tenure = rng.uniform(0, 60, count).round(1)
    chance = 1 / (1 + np.exp(0.05 * tenure + 0.8 + rng.normal(size=count)))
    rows = {
        "customer": rng.permutation(count) + 70_000,
        "tenure": tenure,
        "bill": rng.gamma(4, 15, count).round(2),
        "chance": chance,
        "left": np.where(rng.random(count) < chance, "yes", "no"),
    }
    score = {"type": "lac", "target": "left", "probabilities": "chance", "labels": ["no", "yes"]}
    return _lists(rows), score, {}


def digits(count=600, labels=30):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(labels, 0.1), count)
    rows = {"p": chances, "y": (chances.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)}
    score = {"type": "aps", "target": "y", "probabilities": "p", "labels": list(range(labels))}
    return _lists(rows), score, {}


def tags(count=600):
    rng, labels = np.random.default_rng(0), np.array(["sport", "politics", "science", "art"])
    chances = rng.beta(0.6, [1, 1, 2, 6], (count, 4))
    true = [labels[row].tolist() for row in rng.random(chances.shape) < chances]
    score = {"type": "multilabel", "target": "tags", "probabilities": "p"}
    return {"p": chances.tolist(), "tags": true}, score | {"labels": labels.tolist()}, {}


def claims(count=400):
    rng = np.random.default_rng(0)
    sure = [rng.beta(4, 1, size).round(3) for size in rng.integers(0, 8, count)]
    rows = {
        "sure": [each.tolist() for each in sure],
        "right": [(rng.random(len(each)) < each).tolist() for each in sure],
    }
    return rows, {"type": "claims", "confidence": "sure", "correct": "right"}, {}


def box(count=600):
    rng = np.random.default_rng(0)
    guess = rng.normal(size=(2, count)) * [[3], [30]]
    truth = guess + rng.normal(size=(2, count)) * [[1], [10]]
    rows = dict(zip(["east", "north", "e", "n"], [*truth, *guess], strict=True))
    return _lists(rows), {"type": "box", "targets": {"east": "e", "north": "n"}}, {}


def forecast(days=120):
    """Errors triple on the later days."""
    rng, day = np.random.default_rng(0), np.arange(days).repeat(5)
    guess = 100 + 20 * np.sin(day / 9)
    rows = {
        "day": (np.datetime64("2024-01-01") + day).astype(str),
        "shop": np.tile(list("abcde"), days),
        "p": guess,
        "y": guess + rng.normal(size=len(day)) * np.where(day > 0.6 * days, 9, 3),
    }
    return _lists(rows), ABSOLUTE, {"adapt": {"time": "day", "series": "shop"}}


def learned():
    return noisy_rows(1_500), ABSOLUTE, {"learn": True}


def smooth():
    fields = {"smooth": {"type": "ridge", "columns": ["x"], "lambda": 0.01}, "conditions": ["g"]}
    return noisy_rows(200), ABSOLUTE, fields


def tiny():
    """Too few rows for any finite bound."""
    return {"s": [1.0, 2.0, 3.0]}, {"type": "raw", "column": "s"}, {}


def _lists(rows):
    return {name: values.tolist() for name, values in rows.items()}
