"""Fit a plan, and report what the fit found. Nothing is stored, so a failure changes nothing."""

from dataclasses import dataclass, replace

from tiltproof.schemas.calibration import ColumnSummary, Findings
from tiltproof.services.calibration.model import Fits, Model
from tiltproof.services.calibration.planning import Plan
from tiltproof.services.doubts.notes import Notes
from tiltproof.services.doubts.warnings import calibration_warnings
from tiltproof.services.progress import ignore, portion
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Progress

VALIDATION_SHARE = 0.8
"""The part of the progress that goes to cross-validation, if there is any."""


@dataclass(frozen=True)
class FittedPlan:
    model: Model
    table: Table
    fits: Fits
    findings: Findings
    notes: Notes


def fit_plan(plan: Plan, progress: Progress = ignore) -> FittedPlan:
    model, table, recipe = plan.model, plan.table, plan.model.recipe
    problems = model.problems(table, recipe.alpha)
    share = VALIDATION_SHARE if recipe.smooth and recipe.smooth.penalty == "cv" else 0.0
    tuned = model.function_class.tune(problems, portion(progress, 0, share))
    model = replace(model, function_class=tuned)
    fits = model.fit(problems, recipe.alpha, portion(progress, share, 1))
    read = [*model.score.inputs, *model.design.columns, *tuned.columns, recipe.alpha_column]
    notes = Notes.learn(model, table, problems[0].features)
    warnings = plan.warnings + calibration_warnings(model, table, fits, notes)
    findings = Findings(
        rows=table.rows,
        skipped_rows=plan.skipped_rows,
        features=model.linear_width,
        temperature=model.score.state().get("temperature"),
        conditions=model.design.describe(table),
        smooth=tuned.summary(),
        columns=[ColumnSummary(name=name, kind=table.column(name).kind) for name in table.names],
        inputs=[
            name for name in dict.fromkeys(read) if name is not None and name != model.score.target
        ],
        warnings=list(dict.fromkeys(warnings)),  # an import brings the ones that it had
    )
    return FittedPlan(model, table, fits, findings, notes)
