"""Synthetic rows. The recorded answers depend on them, so they must never change."""

import math
from random import Random
from statistics import NormalDist

import pandas as pd

ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}
LAC = {"type": "lac", "target": "label", "probabilities": {"down": "down", "up": "up"}}


def make_rows(count, seed, first_period=0):
    """Each period has ten rows. Python promises the stream of `random`, and numpy does not."""
    draw, quantile, rows = Random(seed).random, NormalDist().inv_cdf, []
    for number in range(count):
        g, x, p = "ab"[draw() < 0.5], 1 + 2 * draw(), quantile(draw())
        y = p + x * quantile(draw()) * (2 if g == "b" else 0.5)
        up = round(1 / (1 + math.exp(-p)), 4)
        numbers = {"x": x, "p": p, "y": y, "up": up, "down": 1 - up}
        rows.append(
            {"id": 1000 * seed + number, "t": first_period + number // 10, "g": g}
            | {name: round(value, 4) for name, value in numbers.items()}
            | {"label": "up" if y > 0 else "down"}
        )
    return rows


def features(rows):
    return pd.DataFrame(rows)[["g", "x", "p"]]


LABELLED = make_rows(123, seed=1)
REPORTS = [make_rows(10, seed=2 + step, first_period=13 + step) for step in range(3)]
NEW = make_rows(4, seed=9, first_period=20)
