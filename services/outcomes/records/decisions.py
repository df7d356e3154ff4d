"""Sum up the settled records of decisions, as the monitor's tallies of the rows that were accepted.

An accepted row counts as covered if it was right, and its target is 1 − max_error.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.scores import Label
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import quoted
from tiltproof.services.deciding.groups import grouping_of, rows_by_code
from tiltproof.services.deciding.questions import Question
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.outcomes.groups import KEPT_REPORTS, SIZE, Tallies, Watched
from tiltproof.services.outcomes.records.contents import OpenRecord, opened, table_of
from tiltproof.services.outcomes.records.settled import most_records
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers

MOST_KINDS = 20
CERTAIN = 1e8
"""A bound allows for its calibration's luck already, so the alarm's threshold is the bound."""


@dataclass(frozen=True)
class Asked:
    max_error: float
    control: str
    label: Label | None
    above: str | float | None
    below: str | float | None

    def words(self) -> str:
        if self.above is not None or self.below is not None:
            side, limit = ("above", self.above) if self.below is None else ("below", self.below)
            return f"accepted as {side} {quoted(limit)}"
        return "accepted" if self.label is None else f"accepted as {quoted(self.label)}"


class Decided(NamedTuple):
    kinds: list[tuple[Asked, Tallies]]

    @property
    def nbytes(self) -> int:
        return 100 + sum(2 * tallies.sums.nbytes for _, tallies in self.kinds)


def decided(calibration: Version, outcomes: OutcomeStore) -> Decided:
    """For each way in which decisions were asked, from the latest settled records."""
    log = [each for each in outcomes.log(calibration) if each.version_id == calibration.id]
    # Only a record that is not of a set is counted without being judged.
    if not any(each.recorded and each.counted > each.judged for each in log):
        return Decided([])
    state = tuple((each.report, each.undone) for each in log)
    return calibration.derived(("decided", state), lambda: _read(calibration, outcomes))


def _read(calibration: Version, outcomes: OutcomeStore) -> Decided:
    stored = outcomes.recent(calibration, most_records(calibration), settled=True, own=True)
    by_kind: dict[Asked, list[OpenRecord]] = defaultdict(list)
    for record in opened(each for each in stored if each.operation == "decide"):
        if record.result["accept"]:
            request = record.request
            about = request.get("label"), request.get("above"), request.get("below")
            by_kind[Asked(request["max_error"], request["control"], *about)].append(record)
    commonest = sorted(by_kind, key=lambda asked: -len(by_kind[asked]))[:MOST_KINDS]
    return Decided([(asked, _tallies(calibration, asked, by_kind[asked])) for asked in commonest])


def _tallies(calibration: Version, asked: Asked, records: list[OpenRecord]) -> Tallies:
    model, table = calibration.model, table_of([each.labelled for each in records])
    table.read_as_text(calibration.text_columns)
    question, faults, target = Question.of(calibration, asked), Faults(table), 1 - asked.max_error
    right = ~question.wrong(model, faults, question.read(model, faults))
    if isinstance(model.score, ClassificationScore):  # a label that the model lacks is wrong
        right &= ~model.score.unknown_rows(table)
    names, members = ["all rows"], [np.arange(table.rows)]
    if asked.control == "rule":
        grouping = grouping_of(calibration)
        for groups in grouping.groups_of(table):
            for group, rows in rows_by_code(groups):
                names, members = [*names, grouping.names[group]], [*members, rows]

    def sums(periods: Integers) -> Floats:
        found = np.zeros((periods.max() + 1, SIZE + 1, len(members)))
        for group, rows in enumerate(members):
            counts = np.bincount(periods[rows], minlength=len(found))
            hits = np.bincount(periods[rows], right[rows], len(found))
            found[:, :4, group] = np.column_stack([counts, counts, hits, target * counts])
        return found

    firsts = np.array([(each.outcomes[0]["report"], each.outcomes[0]["hour"]) for each in records])
    hours, by_hour = np.unique(firsts[:, 1], return_inverse=True)
    reports, by_report = np.unique(firsts, axis=0, return_inverse=True)
    apart = tuple(zip(reports[:, 1].tolist(), sums(by_report.ravel()), strict=True))[-KEPT_REPORTS:]
    effect = calibration.findings.rows / (
        calibration.findings.effective_rows or calibration.findings.rows
    )
    watched = [Watched(name, CERTAIN, target, 0, 1, effect) for name in names]
    return Tallies(watched, hours, sums(by_hour), apart)
