"""How often the sets hold each true label."""

import numpy as np

from tiltproof.schemas.exploration import LabelCoverage, LabelEstimate
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.coverage.audit import AuditedCalibration, audit_calibration
from tiltproof.services.coverage.estimates import wilson
from tiltproof.services.coverage.examples import results_of, sample_of
from tiltproof.services.model.scores import Sets
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.label_sets import ListedLabels
from tiltproof.services.model.scores.multilabel import Multilabel
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

MOST_ROWS = 20_000
"""The largest sample of a multilabel calibration, whose sets have to be worked out."""


def label_coverage(calibration: Version, predictor: Predictor) -> LabelCoverage:
    model, score = calibration.model, calibration.model.score
    if isinstance(score, Multilabel):
        sample = sample_of(calibration, MOST_ROWS)
        both = [
            results_of(calibration, predictor, sample, each).sets for each in ("exact", "split")
        ]
        sums = sums_of_sets(calibration, score, sample, both, calibration.summary.alpha)
    else:
        sums = sums_of_audit(audit_calibration(calibration, None))
    estimates = label_estimates(calibration, sums, model.source.promises(about_outcomes=True))
    return LabelCoverage(**calibration.about(), labels=estimates, warnings=model.source.caveats)


def label_estimates(calibration: Version, sums: Floats, guaranteed: bool) -> list[LabelEstimate]:
    """Worst first."""
    model, score, estimates = calibration.model, calibration.model.score, []
    for place, (label, column) in enumerate(zip(score.labels or (), sums.T.tolist(), strict=True)):
        rows, size, weight, held, split, target = column
        if rows:
            low, high = wilson(coverage := min(held / weight, 1.0), size)
            estimates.append(
                LabelEstimate(
                    label=label,
                    rows=round(rows),
                    coverage=coverage,
                    low=low,
                    high=high,
                    split_coverage=split / weight,
                    target=round(target / weight, 10),
                    guaranteed=guaranteed and model.label_groups.is_alone(place),
                )
            )
    return sorted(estimates, key=lambda each: each.coverage - each.target)


def sums_of_audit(audited: AuditedCalibration) -> Floats:
    """(6, labels): the rows, their effective number and their weight, and then the weighted sums
    of their coverage, of split's, and of their targets."""
    table, audit, score = audited.table, audited.audit, audited.calibration.model.score
    assert isinstance(score, ClassificationScore)
    truths, count = score.truths(Faults(table)), len(score.labels or ()) + 1
    truths = truths % count  # labels that the model lacks go last, and are dropped
    rows = sizes = np.bincount(truths, minlength=count).astype(np.float64)
    own = np.ones(table.rows)
    if audit.clusters is not None:
        own, sizes = audit.clusters.weights, audit.clusters.sizes(truths, count)
    sums = [np.bincount(truths, own * each, count) for each in (1, *audit.chances)]
    return np.array([rows, sizes, *sums])[:, :-1]


def sums_of_sets(
    calibration: Version, score: Multilabel, sample: Table, both: list[Sets], alpha: float
) -> Floats:
    """The same from a sample's sets and split's, as an audit does not tell a row's labels apart."""
    truths, held = score.truths(Faults(sample)), []
    for sets in both:
        assert isinstance(sets, ListedLabels)
        held.append((sets.members & truths).sum(axis=0))
    targets = calibration.model.targets(Faults(sample), alpha)
    rows, findings = truths.sum(axis=0), calibration.findings
    sizes = rows * (findings.effective_rows or findings.rows) / findings.rows
    return np.array([rows, sizes, rows, *held, targets @ truths], float)
