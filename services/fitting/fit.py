"""Fit a plan, and report what the fit found. Nothing is stored, so a failure changes nothing."""

import uuid
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from tiltproof.schemas.calibration import ColumnSummary, Findings, VersionSummary
from tiltproof.schemas.export import LearnedClusters
from tiltproof.services.calibration.adaptation import Adaptation, Latest
from tiltproof.services.calibration.notes.rows import Notes
from tiltproof.services.calibration.version import InMemory, Version
from tiltproof.services.common.progress import ignore, portion
from tiltproof.services.fitting.expectation import Expectation
from tiltproof.services.fitting.learning_report import describe_learning, learning_warnings
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.fitting.warnings.drift import drift_warnings
from tiltproof.services.fitting.warnings.general import calibration_warnings
from tiltproof.services.fitting.warnings.outcomes import cannot_make_up
from tiltproof.services.fitting.warnings.timing import timing_warnings
from tiltproof.services.model.assurance import Assurance
from tiltproof.services.model.classes import FunctionClass
from tiltproof.services.model.clusters import tokens_in
from tiltproof.services.model.learning.learner import Learner
from tiltproof.services.model.learning.training import train
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Problem, Progress, SolverError

VALIDATION_SHARE = 0.8
"""The part of the progress that goes to cross-validation, if there is any."""
LEARNING_SHARE = 0.8


@dataclass(frozen=True)
class FittedPlan:
    model: Model
    table: Table
    """The rows to store."""
    fits: Fits
    findings: Findings
    notes: Notes
    adaptation: Adaptation | None


def fit_plan(plan: Plan, progress: Progress = ignore) -> FittedPlan:
    every_row = plan.table
    if plan.learning_rows:
        plan = _after_learning(plan, portion(progress, 0, LEARNING_SHARE))
        progress = portion(progress, LEARNING_SHARE, 1)
    model, table, recipe = plan.model, plan.model.calibrating(plan.table), plan.model.recipe
    model = _with_clusters_and_assurance(model, table)
    problems = model.problems(table, recipe.alpha)
    share = VALIDATION_SHARE if recipe.smooth and recipe.smooth.penalty == "cv" else 0.0
    tuned = model.function_class.tune(
        problems, portion(progress, 0, share), model.cluster_codes(table) if share else None
    )
    # An import brings its penalty, and must open even if a new calibration would refuse it.
    is_imported = tuned is model.function_class
    model = replace(model, function_class=tuned)
    fit = model.fit if is_imported else partial(_vetted_fits, model)
    fits = fit(problems, recipe.alpha, portion(progress, share, 1))
    if cannot_make_up(model, table, problems, fits):
        model = replace(model, biased=True)
    read = [*model.score.inputs, *model.design.columns, *tuned.columns, recipe.alpha_column]
    read += model.learner.columns if model.learner else []
    read.append(model.label_groups.within)
    adaptation = plan.adaptation
    if recipe.adapt is not None:
        read += [recipe.adapt.time, recipe.adapt.series, recipe.adapt.issued]
        adaptation = adaptation or Adaptation.start(model, table)
    notes = Notes.learn(model, table, None if model.score.itemised else problems[0].features)
    expected = Expectation.of(model, table, problems, fits)
    learned = describe_learning(model, table, fits, expected)
    warnings = plan.warnings + calibration_warnings(model, table, fits, notes, expected)
    warnings += expected.warnings(model) + learning_warnings(learned)
    if adaptation is not None:
        warnings += timing_warnings(model, adaptation.timeline, table)
        warnings += adaptation.time_warnings(table, reported=False)
    else:
        warnings += drift_warnings(model, table, expected, every_row)
    findings = Findings(
        rows=table.rows,
        skipped_rows=plan.skipped_rows,
        features=model.linear_width,
        **model.score.settled(),
        **expected.findings(model, table),
        conditions=model.design.describe(table),
        smooth=tuned.summary(),
        learned=learned,
        columns=[ColumnSummary(name=name, kind=table.column(name).kind) for name in table.names],
        inputs=[
            name
            for name in dict.fromkeys(read)
            if name is not None and name not in model.score.targets
        ],
        # An import brings the warnings that it had. The fresh copy of each wins, for its code.
        warnings=list({str(each): each for each in warnings}.values()),
    )
    return FittedPlan(model, plan.table, fits, findings, notes, adaptation)


def in_memory(fitted: FittedPlan, name: str, version: int) -> Version:
    """A calibration that is stored nowhere, as the library and a backtest use."""
    summary = VersionSummary(
        name=name,
        version=version,
        created_at=datetime.now(UTC),
        rows=fitted.findings.rows,
        alpha=fitted.model.recipe.alpha,
    )
    latest = Latest(fitted.adaptation) if fitted.adaptation else None
    cache = InMemory(fitted.table, fitted.fits)
    return Version(
        uuid.uuid4().hex, summary, fitted.model, fitted.findings, fitted.notes, cache, latest
    )


def _with_clusters_and_assurance(model: Model, table: Table) -> Model:
    """The model with what only its final terms and rows can tell."""
    assuring = model.recipe.assurance is not None and model.assurance is None
    if model.recipe.cluster is None and not assuring:
        return model
    clusters = model.clusters(table)
    if model.recipe.cluster is not None and clusters is not None:
        model = replace(model, clustering=LearnedClusters(exact=clusters.exact))
    if not assuring:
        return model
    if clusters is not None:  # a first fit shows how alike the coverage of a cluster's rows is
        linear, alpha = replace(model, function_class=FunctionClass()), model.recipe.alpha
        fits = linear.fit(linear.problems(table, alpha), alpha)
        clusters = clusters.measured(linear.left_out_coverage(fits.sides, table))
    terms = model.features(Faults(table), labelled=True)
    named = model.design.width + len(model.labels)
    return replace(model, assurance=Assurance.learn(terms, named, model.packing, clusters))


def _vetted_fits(model: Model, problems: list[Problem], alpha: float, progress: Progress) -> Fits:
    vet = partial(model.function_class.vet, problems, progress=portion(progress, 1, 1))
    try:
        fits = model.fit(problems, alpha, progress)
    except SolverError as error:
        vet(error)
        raise
    vet(fits.sides)
    return fits


def _after_learning(plan: Plan, progress: Progress) -> Plan:
    """The plan with what its first rows taught, and without those rows."""
    model, rows = plan.model, np.arange(plan.table.rows)
    learning, table = map(plan.table.take, np.split(rows, [plan.learning_rows]))
    codes, column = model.cluster_codes(plan.table), model.cluster_column
    codes = None if codes is None else codes[: learning.rows]
    learner = train(model.recipe, model.score, learning, model.seed, progress, codes, column)
    if column is not None:  # so that rows of these clusters never calibrate in a later version
        ids = np.unique(tokens_in(learning, column)).tolist()
        learner = Learner(learner.state | {"clusters": {column: ids}})
    score = learner.reshaped(model.score)
    if score is not model.score:
        score, _ = score.learn(table, np.random.default_rng(model.seed))
    model = replace(model, score=score, learner=learner)
    if model.recipe.adapt is not None:  # a replay starts from all the rows, as a backtest does
        model, table = replace(model, leading_rows=learning.rows), plan.table
    return replace(plan, model=model, table=table, learning_rows=0)
