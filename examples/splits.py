"""Compare label sets by group, over random splits into calibration rows and test rows."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import tiltproof


def compare(
    rows: pd.DataFrame,
    score: Mapping[str, Any],
    methods: Mapping[str, Mapping[str, Any]],
    groups: Any,
    right: Any,
    trials: int,
) -> pd.DataFrame:
    """Each group's rows and accuracy, and each method's coverage and set size at alpha 0.1."""
    found = []
    for seed in range(trials):
        labelled = rows.sample(frac=0.5, random_state=seed)
        test = rows.drop(labelled.index)
        trial: dict[tuple[str, str], Any] = {}
        for name, options in methods.items():
            # The first trial shows any warnings, which the others would only repeat.
            with warnings.catch_warnings(action="ignore" if seed else None):
                calibration = tiltproof.calibrate(labelled, score, seed=seed, **options)
                sets = calibration.predict(test, seed=seed)["labels"]
            truths = test[score["target"]]
            trial["coverage", name] = [y in each for y, each in zip(truths, sets, strict=True)]
            trial["size", name] = sets.map(len)
        found.append(pd.DataFrame(trial, index=test.index).sort_index(axis=1))
    results = pd.concat(found).astype(np.float64)
    results.insert(0, ("model", "accuracy"), right)
    table = results.groupby(groups.loc[results.index].to_numpy()).mean()
    table.loc["all"] = results.mean()
    table.insert(0, ("model", "rows"), pd.Series({**groups.value_counts(), "all": len(rows)}))
    return table
