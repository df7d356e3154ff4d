"""Say what was learned, what it gained over split conformal, and what it cost."""

import numpy as np

from tiltproof.schemas.learning import Importance, Learned, LeftOut, Quality
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import listed, quoted
from tiltproof.services.fitting.expectation import Expectation
from tiltproof.services.fitting.worst_slice import worst_slices
from tiltproof.services.model.clusters import Clusters, dense
from tiltproof.services.model.learning.columns import ROLES, Unused
from tiltproof.services.model.learning.training import OWN, fewest_clusters, fewest_rows
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.model.spread import coverage_range
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Fit, Floats

MOST_ROWS = 10_000
"""The gain is measured on a sample of at most this many rows."""
SUSPECT_GAIN = 0.4
"""A column that shrinks the sets by more may hold part of the outcome, which rows cannot show."""


def describe_learning(
    model: Model, table: Table, fits: Fits, expected: Expectation
) -> Learned | None:
    if model.learner is None:
        return None
    state, alpha = model.learner.state, model.recipe.alpha
    report = Learned(
        status=state["status"],
        summary="",
        columns=[name for name in state["importance"] if name in model.learner.columns],
        importance=[
            Importance(column=name, share=share) for name, share in state["importance"].items()
        ],
        left_out=[LeftOut(column=name, reason=why) for name, why in state["left_out"].items()],
        excluded=[name for name, why in state["left_out"].items() if why == Unused.EXCLUDED],
        learning_rows=state["rows"],
        coverage_range=None
        if model.recipe.adapt
        else coverage_range(expected.coverage, expected.size),
    )
    if report.status == "learned":
        report.sets, report.split = _qualities(model, table, fits, expected.clusters)
        if report.sets.size is not None and report.split.size:
            report.gain = 1 - report.sets.size / report.split.size
    needed = model.rows_needed(alpha)
    fewest = f"{fewest_rows(needed):,} rows"
    if model.clustering is not None:
        fewest += f" in {fewest_clusters(needed):,} clusters"
    report.summary = _summary(report, table.rows, fewest)
    return report


def learning_warnings(report: Learned | None) -> list[str]:
    """The outcomes that a user who asked to learn would not expect."""
    if report is None:
        return []
    leaks, parts = (
        [quoted(each.column) for each in report.left_out if each.reason == reason]
        for reason in (Unused.LEAK, Unused.JOINT_LEAK)
    )
    found = [coded("too_few_to_learn", report.summary)] if report.status == "too few rows" else []
    if leaks:
        found.append(
            coded(
                "leaking_column",
                f"These columns give the outcome away, and were not learned from: {listed(leaks)}. "
                "Check that the model does not use them either. If one is known before the outcome "
                "is, name it as a condition.",
            )
        )
    if parts:
        found.append(
            coded(
                "leaking_column",
                f"Together, these columns give the outcome away, so none was learned from: "
                f"{listed(parts)}. If some are known before the outcome is, name the others in "
                + cure("learn.exclude")
                + ".",
            )
        )
    return found


def _qualities(
    model: Model, table: Table, fits: Fits, clusters: Clusters | None
) -> tuple[Quality, Quality]:
    assert model.learner is not None
    plain, alpha = model.split(), fits.alpha
    rows = np.random.default_rng(0).permutation(table.rows)[:MOST_ROWS]
    sample = table.take(rows)
    pairs = (model, fits.sides), (plain, plain.fit(plain.problems(table, alpha), alpha).sides)
    covered = [each.left_out_coverage(sides, table)[rows] for each, sides in pairs]
    unfit = {Unused.TARGET, Unused.CLUSTER, Unused.LEAK, Unused.JOINT_LEAK, *ROLES.values()}
    names = [
        name
        for name in table.names
        if model.learner.state["left_out"].get(name) not in unfit
        and name not in plain.score.columns
    ]
    prediction = plain.score.signals(plain.score.read(Faults(sample)))[0]
    worst = worst_slices(
        sample,
        names,
        prediction,
        np.array(covered),
        None if clusters is None else dense(clusters.codes[rows]),
    )
    ours, theirs = (
        Quality(size=_mean_size(*pair, sample), worst_slice=share)
        for pair, share in zip(pairs, worst, strict=True)
    )
    return ours, theirs


def _mean_size(model: Model, sides: tuple[Fit, ...], table: Table) -> float | None:
    """At the calibration's own fit, which a new row's cutoff is very close to."""
    faults = Faults(table)
    features = model.features(faults)
    cutoffs: list[Floats] = [fit.fitted(features) for fit in sides]
    if model.labels:
        by_label = np.full((table.rows, len(model.score.labels or ())), np.inf)
        for term, rows, labels in model.label_groups.asked(table):
            marked = features[rows]
            model.mark_labels(marked, np.full(len(rows), term))
            by_label[np.ix_(rows, labels)] = sides[0].fitted(marked)[:, None]
        cutoffs = [by_label]
    sizes = model.score.sets(
        model.score.read(faults), cutoffs, None, model.recipe.allow_empty
    ).sizes()
    return float(sizes[np.isfinite(sizes)].mean()) if np.isfinite(sizes).any() else None


def _summary(report: Learned, rows: int, fewest: str) -> str:
    price = f"{rows:,} rows calibrate, and reported outcomes move the sets from there."
    if report.coverage_range:
        low, high = report.coverage_range
        price = f"{rows:,} rows calibrate, so the real coverage is likely {low:.1%} to {high:.1%}."
    if report.status == "too few rows":
        return f"Learning needs {fewest}, so the plain score is kept. All {price}"
    if report.sets is None or report.split is None:
        return (
            f"{report.learning_rows:,} rows were set aside and showed nothing to learn, so the "
            f"plain score is kept. The other {price}"
        )
    names = [
        each.column if each.column == OWN else quoted(each.column)
        for each in report.importance[:3]
        if each.share
    ]
    said = f"{report.learning_rows:,} rows showed where the model errs"
    said += f", above all by {', '.join(names)}." if names else ": more to one side."
    if report.gain is not None:
        way = "smaller" if report.gain >= 0 else "larger"
        said += f" On average the sets are {abs(report.gain):.0%} {way} than split conformal's."
    if (report.gain or 0) > SUSPECT_GAIN and report.importance[0].column != OWN:
        said += f" Check that {names[0]} is known before the outcome is."
    if report.sets.worst_slice is not None and report.split.worst_slice is not None:
        said += (
            f" The worst slice is covered {report.sets.worst_slice:.0%} of the time, against "
            f"{report.split.worst_slice:.0%} under split conformal."
        )
    return f"{said} The other {price}"
