"""A table with every kind of column, and a recipe for every score and class."""

import numpy as np
import pandas as pd

ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}
LABELS = {"target": "label", "probabilities": "probs", "labels": ["a", "b", "c"]}
SMOOTH = {"columns": ["x"], "lambda": 0.01}
RECIPES = {
    "absolute": {"score": ABSOLUTE | {"scale": "x", "range": [-9, None]}},
    "signed": {"score": ABSOLUTE | {"type": "signed"}, "randomize": True},
    "quantile": {"score": {"type": "quantile", "target": "y", "lower": "p", "upper": "x"}},
    "raw": {"score": {"type": "raw", "column": "y"}, "alpha_column": "risk"},
    "lac": {"score": LABELS | {"type": "lac", "temperature": "fit"}},
    "aps": {"score": LABELS | {"type": "aps"}, "randomize": True},
    "raps": {"score": LABELS | {"type": "raps"}, "by_label": True},
    "learned": {"score": ABSOLUTE | {"scale": "risk"}, "learn": True},
    "rbf": {"score": ABSOLUTE, "smooth": {"type": "rbf", "columns": ["x"], "standardize": True}},
    "fourier": {"score": ABSOLUTE, "smooth": SMOOTH | {"type": "rbf", "features": 8}},
    "polynomial": {"score": ABSOLUTE, "smooth": SMOOTH | {"type": "polynomial"}},
    "ridge": {"score": ABSOLUTE, "smooth": SMOOTH | {"type": "ridge"}},
    "lipschitz": {"score": ABSOLUTE, "smooth": SMOOTH | {"type": "lipschitz"}},
}
CONDITIONS = ["g", "bins(n, 2)", "flag", "month(day) > 6"]


def make_rows(count, seed=0):
    rng = np.random.default_rng(seed)
    x, p = rng.uniform(1, 3, count), rng.normal(size=count).round(2)
    probabilities = rng.dirichlet([1, 1, 1], count)
    columns = {
        "id": rng.permutation(count) + 2**60,
        "x": x,
        "p": p,
        "y": np.maximum(p + x * rng.normal(size=count), -9).round(1),
        "g": rng.choice(["north", "søndre"], count),
        "n": rng.integers(0, 50, count),
        "flag": rng.random(count) < 0.5,
        "day": np.datetime64("2024-01-01", "us") + rng.integers(365, size=count).astype("m8[D]"),
        "risk": rng.choice([0.1, 0.2], count),
        "small": rng.choice([0.1, 0.7], count).astype(np.float32),
        "probs": list(probabilities),
        "label": [rng.choice(["a", "b", "c"], p=row) for row in probabilities],
    }
    return pd.DataFrame(columns, index=rng.permutation(count) * 2).astype({"label": str})
