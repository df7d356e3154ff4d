"""How large a calibration's sets are, on a sample of its own rows."""

from dataclasses import dataclass

import numpy as np

from tiltproof.schemas.exploration import SetSizes, SizeBin
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.scores import Sets
from tiltproof.solvers.problem import Floats

MOST_ROWS, FEWEST_ROWS = 5_000, 20
WORK = 20_000_000
"""Rows times the work of each: about a second."""
BINS = 30


@dataclass(frozen=True)
class Sizes:
    reply: SetSizes
    nbytes: int = 20_000


def set_sizes(calibration: Calibration, predictor: Predictor) -> SetSizes:
    return calibration.derived("sizes", lambda: _measure(calibration, predictor)).reply


def _measure(calibration: Calibration, predictor: Predictor) -> Sizes:
    model, table = calibration.model, calibration.rows()
    count = np.clip(WORK // (model.work * (len(model.labels) or 1)), FEWEST_ROWS, MOST_ROWS)
    sample = table.take(np.random.default_rng(0).permutation(table.rows)[:count])

    def sets_by(method: str) -> Sets:
        fields = {"calibration": calibration.reference, "data": None, "seed": 0, "method": method}
        return predictor.predict(calibration, PredictRequest.model_validate(fields), sample).sets

    sets = sets_by("exact")
    sizes, split = (each[np.isfinite(each)] for each in (sets.sizes(), sets_by("split").sizes()))
    bins = _histogram(sizes, sample.rows, model.score.counted) if len(sizes) else []
    return Sizes(
        SetSizes(
            **calibration.about(),
            warnings=[],
            rows=sample.rows,
            bins=bins,
            example={name: sample.column(name).cell(0) for name in calibration.findings.inputs},
            kept_share=sets.kept_share(),
            unbounded=1 - len(sizes) / sample.rows,
            median=float(np.median(sizes)) if len(sizes) else None,
            mean=float(sizes.mean()) if len(sizes) else None,
            split_mean=float(split.mean()) if len(split) else None,
        )
    )


def _histogram(sizes: Floats, rows: int, whole: bool) -> list[SizeBin]:
    """A bin holds both its ends if sizes are whole, or are all the same."""
    low, high = float(sizes.min()), float(sizes.max())
    if high - low <= 1e-9 * high:
        return [SizeBin(low=low, high=high, share=len(sizes) / rows)]
    step = np.ceil((high - low + 1) / BINS)
    edges = np.arange(low, high + step + 1, step) if whole else np.linspace(low, high, BINS + 1)
    return [
        SizeBin(low=edges[place], high=edges[place + 1] - whole, share=count / rows)
        for place, count in enumerate(np.histogram(sizes, edges)[0].tolist())
    ]
