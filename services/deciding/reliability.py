"""How often stated probabilities come true, before and after calibrating, in each group."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from tiltproof.schemas.decisions import Reliability, ReliabilityBin
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.memory import CachedReply
from tiltproof.services.deciding.groups import grouping_of, rows_by_code
from tiltproof.services.deciding.probabilities import FOLDS, Calibrator, StatedRows, normalised
from tiltproof.solvers.problem import Floats, Integers

MOST_BINS, ROWS_A_BIN, MOST_GROUPS = 10, 50, 20


def reliability(calibration: Version) -> Reliability:
    return calibration.derived("reliability", lambda: CachedReply(_measure(calibration))).reply


def _measure(calibration: Version) -> Reliability:
    sample, grouping = StatedRows.of(calibration), grouping_of(calibration)
    after, folds = np.empty(sample.stated.shape), sample.folds % FOLDS
    if not folds.any():
        raise InvalidError("One row or cluster cannot show how reliable it is. Add rows.")
    for fold in np.unique(folds):
        calibrator, rows = Calibrator(sample.take(folds != fold)), folds == fold
        after[rows] = normalised(*calibrator.bounds(sample.stated[rows], sample.terms[rows]))
    largest = sorted(grouping.members(), key=lambda each: -len(each[1]))[:MOST_GROUPS]
    groups = [
        ("all rows", np.arange(len(after))),
        *((grouping.names[g], rows) for g, rows in largest),
    ]
    labels = calibration.model.score.labels or []
    return Reliability(
        **calibration.about(),
        label=labels[1] if len(labels) == 2 else None,
        bins=[
            each
            for name, rows in groups
            for each in (
                *_bins(name, "before", sample.stated, sample, rows),
                *_bins(name, "after", after, sample, rows),
            )
        ],
        warnings=[],
    )


def _bins(
    name: str,
    stage: Literal["before", "after"],
    chances: Floats,
    sample: StatedRows,
    rows: Integers,
) -> Iterator[ReliabilityBin]:
    top = chances[rows].argmax(axis=1)
    stated, happened, weights = chances[rows, top], sample.happened[rows, top], sample.weights[rows]
    count = min(MOST_BINS, max(len(rows) // ROWS_A_BIN, 1))
    edges = np.quantile(stated, np.arange(1, count) / count)
    for _, inside in rows_by_code(np.searchsorted(edges, stated)):
        yield ReliabilityBin(
            group=name,
            stage=stage,
            rows=len(inside),
            stated=float(np.average(stated[inside], weights=weights[inside])),
            observed=float(np.average(happened[inside], weights=weights[inside])),
        )
