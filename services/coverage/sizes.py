"""How large a calibration's sets are, on a sample of its own rows."""

import numpy as np

from tiltproof.schemas.exploration import GroupSize, SetSizes, SizeBin, SizesQuery
from tiltproof.services.answering.kinds import kinds_of
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.memory import CachedReply
from tiltproof.services.coverage.estimates import condition_tilts
from tiltproof.services.coverage.examples import results_of, sample_of
from tiltproof.services.coverage.members import groups_in
from tiltproof.services.model.conditions import tilts_of
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats

MOST_ROWS = 5_000
BINS = 30
MOST_LEVELS = 200


def set_sizes(calibration: Version, request: SizesQuery, predictor: Predictor) -> SetSizes:
    if request.groups:
        return _measure(calibration, request.groups, predictor).reply
    return calibration.derived("sizes", lambda: _measure(calibration, [], predictor)).reply


def _measure(
    calibration: Version, groups: list[str], predictor: Predictor
) -> CachedReply[SetSizes]:
    model, sample = calibration.model, sample_of(calibration, MOST_ROWS)
    sets, plain = (
        results_of(calibration, predictor, sample, each).sets for each in ("exact", "split")
    )
    every, named = (
        sets.sizes(),
        [tilts_of(each, Faults(sample), "/groups", predictor.limits) for each in groups],
    )
    sizes, split = (each[np.isfinite(each)] for each in (every, plain.sizes()))
    bins = _histogram(sizes, sample.rows, model.score.counted) if len(sizes) else []
    return CachedReply(
        SetSizes(
            **calibration.about(),
            warnings=model.source.caveats,
            rows=sample.rows,
            bins=bins,
            example={name: sample.column(name).cell(0) for name in calibration.findings.inputs},
            levels=_levels(calibration),
            groups=[
                GroupSize(tilt=name, rows=len(rows), mean=mean_size(every[rows]))
                for name, rows in groups_in([*condition_tilts(model, sample), *named])
            ],
            kinds=kinds_of(sets, np.ones(sample.rows, np.bool_), sets.covers(Faults(sample))),
            kept_share=sets.kept_share(),
            unbounded=1 - len(sizes) / sample.rows,
            median=float(np.median(sizes)) if len(sizes) else None,
            mean=float(sizes.mean()) if len(sizes) else None,
            split_mean=float(split.mean()) if len(split) else None,
        )
    )


def _levels(calibration: Version) -> dict[str, list[str]]:
    found, table = {}, calibration.rows()
    for name in calibration.findings.inputs:
        column = table.column(name)
        if column.kind == "text" and len(levels := column.levels()[1]) <= MOST_LEVELS:
            found[name] = sorted(each for each in levels if each is not None)
    return found


def mean_size(sizes: Floats, weights: Floats | None = None) -> float | None:
    """Of the finite ones."""
    if not (finite := np.isfinite(sizes)).any():
        return None
    return float(np.average(sizes[finite], weights=None if weights is None else weights[finite]))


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
