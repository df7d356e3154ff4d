"""crepes' conformal predictive systems: plain, normalised, Mondrian, and both."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.tables import as_numbers
from tiltproof.solvers.problem import Floats

BINS = 5


def predictive_systems(
    old: pd.DataFrame, new: pd.DataFrame, target: str, levels: list[float]
) -> Iterator[Floats]:
    """(rows, levels) for each. Half of the rows teach the difficulty, where one is used."""
    from crepes import ConformalPredictiveSystem
    from crepes.extras import DifficultyEstimator, binning

    inputs = as_numbers(pd.concat([old, new]).drop(columns=target))
    inputs = np.where(np.isnan(inputs), np.nanmedian(inputs, axis=0), inputs)
    residuals, half = (old[target] - old.predicted).to_numpy(float), len(old) // 2
    difficulty = DifficultyEstimator().fit(inputs[:half], residuals=residuals[:half], scaler=True)
    sigmas = np.split(difficulty.apply(inputs), [len(old)])
    predicted = new.predicted.to_numpy(float)
    old_bins, edges = binning(old.predicted.to_numpy(float), bins=BINS, seed=0)
    new_bins = binning(predicted, bins=edges)
    for normalised in (False, True):
        for mondrian in (False, True):
            rows = slice(half if normalised else 0, None)
            system = ConformalPredictiveSystem().fit(
                residuals[rows],
                sigmas=sigmas[0][rows] if normalised else None,
                bins=old_bins[rows] if mondrian else None,
            )
            yield system.predict(
                predicted,
                sigmas=sigmas[1] if normalised else None,
                bins=new_bins if mondrian else None,
                lower_percentiles=[100 * level for level in levels if level < 0.5],
                higher_percentiles=[100 * level for level in levels if level >= 0.5],
            )
