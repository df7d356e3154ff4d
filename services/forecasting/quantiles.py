"""Answer a request for quantiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tiltproof.schemas.forecasts import QuantilesRequest
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.predictor import QUICK_WORK, Predictor
from tiltproof.services.answering.reasons import UNCERTIFIED
from tiltproof.services.answering.results import (
    UNBOUNDED,
    Arrays,
    ResultBlock,
    Results,
    check_rows,
    read_echoes,
    valid_notes,
)
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import expect_batches
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.forecasting.ladder import Ladder, fit_key, frozen_rungs, ladder_of
from tiltproof.services.model.scores.spread import tail_of
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Mask

SPARSE = (
    "Too few calibration rows are like this one to bound its outer quantiles. Add such rows, use "
    "fewer conditions, or ask for levels nearer to 0.5."
)


def quantiles(
    calibration: Version, request: QuantilesRequest, table: Table, predictor: Predictor
) -> Results:
    check_levels(calibration, request.levels)
    predictor.limits.check_size(table.rows, len(request.levels), "quantiles")
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    ladder = ladder_of(calibration, faults, predictor.solver)
    check_rows(faults, echoes, request)

    expect_batches(len(ladder.rungs(request.levels)))
    values = ladder.quantiles(request.levels)
    names = [f"quantile_{level!r}" for level in request.levels]
    unbounded = np.asarray(np.isinf(values).any(axis=0))
    why = unbounded_reasons(ladder, unbounded, min(map(tail_of, request.levels)))
    block = ResultBlock(
        Arrays(zip(names, values, strict=True)),
        unusual=dict.fromkeys(why, UNBOUNDED),
        reasons=why,
        listed="quantiles",
    )
    return results_of(ladder, echoes, ladder.notes(), block, {"levels": request.levels})


def quantiles_at_once(
    calibration: Version, request: QuantilesRequest, table: Table, predictor: Predictor
) -> Results | None:
    levels = frozen_rungs(request.levels)
    if table.rows * calibration.model.work * len(levels) > QUICK_WORK:
        return None
    if calibration.latest is None and not all(calibration.peek(fit_key(each)) for each in levels):
        return None
    return quantiles(calibration, request, table, predictor)


def check_levels(calibration: Version, levels: Sequence[float]) -> None:
    if len(set(levels)) < len(levels):
        raise InvalidError.at("/levels", cure("levels") + " has a level twice. Give each once.")
    calibration.model.source.check_quantiles(levels)


def results_of(
    ladder: Ladder,
    echoes: dict[str, str],
    notes: dict[int, str],
    block: ResultBlock,
    about: dict[str, Any],
) -> Results:
    calibration, faults = ladder.calibration, ladder.faults
    if ladder.step is not None:
        about = about | {"step": ladder.step}
    warnings = warnings_of(ladder)
    return Results(
        calibration, faults, echoes, valid_notes(notes, faults), warnings, [block], about
    )


def warnings_of(ladder: Ladder) -> list[str]:
    warnings = [*ladder.faults.table.notes, *ladder.warnings]
    if ladder.calibration.model.biased:
        text = "These figures may be biased, as the calibration's warnings explain."
        warnings.append(coded("biased_by_skipping", text))
    return warnings


def unbounded_reasons(ladder: Ladder, unbounded: Mask, tail: float) -> dict[int, str]:
    """Why each of those rows that is valid has no finite quantile with so small a tail."""
    if not np.count_nonzero(unbounded):
        return {}
    model, findings = ladder.calibration.model, ladder.calibration.findings
    rows = np.flatnonzero(unbounded & ~ladder.faults.rows).tolist()
    needed = model.rows_needed(tail * len(model.score.sides))
    counts = findings.conditions_by_cluster or findings.conditions
    causes = model.design.explain(ladder.faults.table, rows, counts, needed, model.unit)
    return {
        row: UNCERTIFIED if ladder.unsolved[row] else coded("too_few_like_it", cause or SPARSE)
        for row, cause in zip(rows, causes, strict=True)
    }
