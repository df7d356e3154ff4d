"""Answer questions about coverage from the records, where a request asks for that."""

from collections.abc import Sequence
from datetime import datetime
from typing import TypeVar

import numpy as np

from tiltproof.schemas.coverage import About, CoverageReply, CoverageRequest, Estimate
from tiltproof.schemas.exploration import (
    Examples,
    Heatmap,
    HeatmapQuery,
    LabelCoverage,
    RowsQuery,
    WeakSpots,
    WeakSpotsQuery,
)
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage import examples, heatmap, labels, questions
from tiltproof.services.coverage.audit import Audit, AuditedCalibration
from tiltproof.services.coverage.proof import Proof
from tiltproof.services.coverage.spots import report
from tiltproof.services.model.scores.multilabel import Multilabel
from tiltproof.services.outcomes.records.contents import OpenRecord, distinct, opened, table_of
from tiltproof.services.outcomes.records.judges import Verdict, judge_sets
from tiltproof.services.outcomes.records.settled import (
    SAMPLED_RECORDS,
    most_records,
    no_records,
    settled_records,
)
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.services.tables import Faults, Table

ALARM_SPOTS = 3
Found = TypeVar("Found", bound=About)


class NoProof(Proof):
    """Real traffic may have drifted, so even a condition's group can be weak in it."""

    def guaranteed(self, texts: Sequence[str]) -> list[bool]:
        return [False] * len(texts)


class ServedSets:
    """The settled sets that one version served at one level."""

    def __init__(
        self, version: Version, records: Sequence[OpenRecord], alpha: float | None = None
    ) -> None:
        self.version, self.warnings = version, list[str]()
        served = [each for each in records if each.stored.operation == "predict"]
        served = served if alpha is None else _at_level(served, alpha)
        if not served:
            level = "" if alpha is None else f" at alpha {alpha:g}"
            raise no_records(f"{version.reference} has no settled records of sets{level}.")
        largest = max(judge_sets(version, served), key=lambda each: len(each.places))
        if others := len(served) - len(largest.places):
            text = (
                f"These are the sets at alpha {largest.alpha:g}. {others:,} records at other "
                "levels were left out."
            )
            self.warnings.append(coded("other_levels_left_out", text))
        self.records = _at_level([served[place] for place in largest.places], largest.alpha)
        self.verdict: Verdict = largest
        self.rows = table_of([each.labelled for each in self.records])

    def audited(self, predictor: Predictor | None) -> AuditedCalibration:
        """With no predictor, split conformal is not worked out, and gets the same figures."""
        model, rows, verdict = self.version.model, self.rows, self.verdict
        split, clusters = verdict.covered, None
        if predictor is not None:
            sets = examples.results_of(self.version, predictor, rows, "split", verdict.alpha).sets
            split = sets.covers(Faults(rows)).astype(float)
        column = model.cluster_column
        if column is None or rows.has([column]):
            clusters = model.clusters(rows)
        else:
            text = (
                f"The records lack {quoted(column)}, so they are taken as independent and the "
                "intervals may be too narrow. Send that column when you record."
            )
            self.warnings.append(coded("clustering_unmeasured", text))
        chances = np.array([verdict.covered, split, model.targets(Faults(rows), verdict.alpha)])
        audit = Audit(chances, NoProof(model, rows), clusters and clusters.measured(chances[0]))
        return AuditedCalibration(self.version, rows, audit, verdict.alpha)

    def warned(self, reply: Found) -> Found:
        """The caveats of a calibration's own rows do not hold for sets that were served."""
        own = [each for each in reply.warnings if each not in self.version.model.source.caveats]
        fields = {name: getattr(reply, name) for name in type(reply).model_fields}
        fields = {name: value for name, value in fields.items() if not name.startswith("warning")}
        return type(reply)(**fields, warnings=self.warnings + own)


def _at_level(records: Sequence[OpenRecord], alpha: float) -> list[OpenRecord]:
    """Those that were served at that level, each as if at no other."""
    found = []
    for each in records:
        if alpha in (alphas := each.request.get("alphas") or ()):
            result = each.result["sets"][alphas.index(alpha)]
            found.append(each._replace(request={"alpha": alpha}, result=result))
        elif each.request.get("alpha") == alpha:
            found.append(each)
    return found


def _served(calibration: Version, outcomes: OutcomeStore, alpha: float | None) -> ServedSets:
    records, warnings = settled_records(calibration, outcomes, own=True)
    served = ServedSets(calibration, records, alpha)
    served.warnings += warnings
    return served


def weak_spots(
    calibration: Version, request: WeakSpotsQuery, predictor: Predictor, outcomes: OutcomeStore
) -> WeakSpots:
    if request.on == "calibration":
        return report.weak_spots(calibration, request)
    served = _served(calibration, outcomes, request.alpha)
    return served.warned(report.find_weak_spots(served.audited(predictor), request.limit))


def fallen_slices(calibration: Version, since: datetime, outcomes: OutcomeStore) -> list[Estimate]:
    """The weak spots among the records that were settled since a fall began."""
    most, hour = min(SAMPLED_RECORDS, most_records(calibration)), since.timestamp() // 3600
    records = [
        each
        for each in opened(outcomes.recent(calibration, most, settled=True, own=True))
        if each.stored.operation == "predict" and each.outcomes[0]["hour"] >= hour
    ]
    if not records:
        return []
    served = ServedSets(calibration, records)
    return report.find_weak_spots(served.audited(None), ALARM_SPOTS).spots


def make_heatmap(
    calibration: Version, request: HeatmapQuery, predictor: Predictor, outcomes: OutcomeStore
) -> Heatmap:
    if request.on == "calibration":
        return heatmap.make_heatmap(calibration, request)
    served = _served(calibration, outcomes, request.alpha)
    found = heatmap.heatmap_of(served.audited(predictor), request)
    for cell in found.cells:
        cell.floor = None
    return served.warned(found)


def show_examples(
    calibration: Version, request: RowsQuery, predictor: Predictor, outcomes: OutcomeStore
) -> Examples:
    if request.on == "calibration":
        return examples.examples(calibration, predictor)
    served = _served(calibration, outcomes, None)
    count = len(served.records)
    places = np.random.default_rng(0).choice(count, min(examples.ROWS, count), replace=False)
    results = [served.records[place].result for place in places]
    sets, rows = served.verdict.sets.take(places), served.rows.take(places)
    shown = examples.examples_of(calibration, rows, sets, results)
    about = calibration.about(served.verdict.alpha)
    return Examples(**about, examples=shown, warnings=served.warnings)


def label_coverage(
    calibration: Version, request: RowsQuery, predictor: Predictor, outcomes: OutcomeStore
) -> LabelCoverage:
    if request.on == "calibration":
        return labels.label_coverage(calibration, predictor)
    served, score = _served(calibration, outcomes, None), calibration.model.score
    alpha, sets = served.verdict.alpha, served.verdict.sets
    if isinstance(score, Multilabel):
        split = examples.results_of(calibration, predictor, served.rows, "split", alpha).sets
        sums = labels.sums_of_sets(calibration, score, served.rows, [sets, split], alpha)
    else:
        sums = labels.sums_of_audit(served.audited(predictor))
    estimates = labels.label_estimates(calibration, sums, guaranteed=False)
    return LabelCoverage(**calibration.about(alpha), labels=estimates, warnings=served.warnings)


def coverage_for(
    calibration: Version,
    request: CoverageRequest,
    table: Table | None,
    limits: Limits,
    outcomes: OutcomeStore,
) -> CoverageReply:
    if request.traffic is not None:
        if table is not None or request.tilts is not None or request.weights is not None:
            detail = cure("traffic", "recorded") + " takes no data, tilts or weights. Choose one."
            raise InvalidError.at("/traffic", detail)
        records = opened(outcomes.recent(calibration, most_records(calibration), settled=False))
        if not records:
            raise no_records("This name has no records.")
        table = table_of([each.row for each in distinct(records, calibration.findings.inputs)])
    return questions.coverage_for(calibration, request, table, limits)
