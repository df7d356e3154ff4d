"""Find the fixed rule that accepts the most rows within a bound, in each group.

Groups that do not overlap each get a threshold. For groups that overlap, two ways each take half of
the risk, and the one that accepts more is used. One gives each cell a threshold, and divides a
group's risk among its cells. The other has one threshold, which the worst group must pass.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import check_caller
from tiltproof.services.deciding.groups import Grouping, grouping_of, rows_by_code
from tiltproof.services.deciding.questions import Question
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers, Mask
from tiltproof.solvers.selection import JudgedRows, Tally, loosest_threshold, rows_to_pass

ROOM = 3
"""Under one threshold, a group with fewer than so many times the least rows that can pass would
hold the others back. Its rows are never accepted."""


@dataclass(frozen=True)
class Rule:
    thresholds: Floats
    """For each cell, or with `shared` for each group. The last, ∞, is for an unseen one."""
    shared: bool = False

    def accepts(self, sureness: Floats, groups: Integers, cells: Integers) -> Mask:
        needed = self.thresholds[groups].max(axis=0) if self.shared else self.thresholds[cells]
        return np.asarray((sureness >= needed) & (needed < np.inf))


class Evidence:
    """What the calibration's rows say of one question."""

    def __init__(self, calibration: Version, question: Question) -> None:
        model, faults = calibration.model, Faults(table := calibration.rows())
        self.claimed = question.read(model, faults)
        wrong, sureness = question.wrong(model, faults, self.claimed), self.claimed.sureness
        faults.refuse("That is a row of the calibration. Use a limit that all its rows have.")
        fears = None if question.sign else np.clip(1 - sureness, 0, 1)
        self.rows = JudgedRows(sureness, wrong, np.ones(table.rows), fears)
        if (clusters := model.clusters(table)) is not None:
            # The surer rows are the ones that a rule accepts, and they may be more alike.
            surer = wrong & (sureness >= np.median(sureness))
            alike = max(
                clusters.measured(each.astype(np.float64)).correlation for each in (wrong, surer)
            )
            self.rows = self.rows._replace(
                weights=clusters.weights, clusters=clusters.codes, correlation=alike
            )
        self.grouping: Grouping = grouping_of(calibration)

    @property
    def nbytes(self) -> int:
        return 80 * len(self.rows.wrong)

    @cached_property
    def _cells(self) -> list[Tally]:
        return [self.rows.tally(rows) for _, rows in rows_by_code(self.grouping.cells)]

    def rule(self, max_error: float, risk: float) -> Rule:
        if not self.grouping.overlap:
            return self._by_cell(max_error, risk)
        both = self._by_cell(max_error, risk / 2), self._shared(max_error, risk / 2)
        return max(both, key=lambda rule: float(self.rows.weights @ self.accepted(rule)))

    def accepted(self, rule: Rule) -> Mask:
        """Among the calibration's own rows."""
        return rule.accepts(self.rows.sureness, self.grouping.groups, self.grouping.cells)

    def _by_cell(self, max_error: float, risk: float) -> Rule:
        thresholds = []
        for tally, sharing in zip(self._cells, self.grouping.sharing.tolist(), strict=True):
            check_caller()
            thresholds.append(loosest_threshold([tally], max_error, risk / sharing))
        return Rule(np.array([*thresholds, np.inf]))

    def _shared(self, max_error: float, risk: float) -> Rule:
        groups, count = self.grouping.groups, len(self.grouping.names) + 1
        kept, least = self.rows.sureness > -np.inf, ROOM * rows_to_pass(max_error, risk)
        while True:
            is_open = np.bincount(groups[:, kept].ravel(), minlength=count) >= least
            if not (kept & ~is_open[groups].all(axis=0)).any():
                break
            kept = kept & is_open[groups].all(axis=0)
        tallies = [
            self.rows.tally(rows[kept[rows]])
            for group, rows in self.grouping.members()
            if is_open[group]
        ]
        threshold = loosest_threshold(tallies, max_error, risk) if tallies else np.inf
        return Rule(np.where(is_open, threshold, np.inf), shared=True)


def evidence_of(calibration: Version, question: Question) -> Evidence:
    return calibration.derived(("evidence", question), lambda: Evidence(calibration, question))
