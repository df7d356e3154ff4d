"""The calibration that would repair audited intervals, and what it would cost in width."""

from typing import Any

import numpy as np

from tiltproof.schemas.auditing import AuditRequest, Repair
from tiltproof.schemas.calibration import Recipe
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage.examples import results_of, sample_of
from tiltproof.services.coverage.sizes import mean_size
from tiltproof.services.fitting.fit import fit_plan, in_memory
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.model.clusters import codes_in, in_random_order
from tiltproof.services.tables import Table

MOST_ROWS, MOST_PRICED = 20_000, 5_000
"""The price is that of a calibration on a sample."""


def repair_of(
    request: AuditRequest,
    served: dict[str, str],
    conditions: list[str],
    table: Table,
    predictor: Predictor,
    limits: Limits,
) -> Repair | None:
    """None if these rows cannot be calibrated on."""
    ends: dict[str, str] = {end: served[end] for end in ("lower", "upper") if end in served}
    score: dict[str, Any] = {
        "type": "quantile",
        "target": request.target,
        **ends,
        "symmetric": True,
    }
    if len(ends) == 1:
        ((side, column),) = ends.items()
        score = {"type": "signed", "target": request.target, "prediction": column, "side": side}
    fields: dict[str, Any] = {"score": score, "alpha": request.alpha, "conditions": conditions}
    if request.cluster is not None:
        fields["cluster"] = request.cluster
    if table.rows > MOST_ROWS:
        codes = None if request.cluster is None else codes_in(table, request.cluster)
        rows = np.sort(in_random_order(table.rows, codes, 0, "repair")[0][:MOST_ROWS])
        table = table.materialised().take(rows)
    try:
        plan = make_plan(Recipe.model_validate(fields), table, "skip", 0, limits)
    except InvalidError:
        return None
    if plan.skipped_rows or request.invalid_rows == "skip":
        fields["invalid_rows"] = "skip"
    sample = sample_of(calibration := in_memory(fit_plan(plan), "repaired", 1), MOST_PRICED)
    sizes = results_of(calibration, predictor, sample).sets.sizes()
    size, price = mean_size(sizes), None
    if size is not None and len(ends) == 2:
        widths = sample.column(ends["upper"]).numbers() - sample.column(ends["lower"]).numbers()
        before = float(np.maximum(widths, 0)[np.isfinite(sizes)].mean())
        price = size / before - 1 if before else None
    return Repair(request=fields, mean_size=size, price=price)
