"""Accept or review each row, and show how many would be accepted at each bound."""

from typing import NamedTuple

import numpy as np

from tiltproof.schemas.decisions import DecideRequest, Tradeoff, TradeoffPoint, TradeoffQuery
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.predictor import QUICK_WORK
from tiltproof.services.answering.results import (
    Arrays,
    ResultBlock,
    Results,
    WithLabels,
    check_rows,
    read_echoes,
    valid_notes,
)
from tiltproof.services.calibration.notes.label_mix import mix_warnings
from tiltproof.services.calibration.version import Version
from tiltproof.services.deciding import wording
from tiltproof.services.deciding.questions import Question
from tiltproof.services.deciding.rules import Evidence, Rule, evidence_of
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Mask
from tiltproof.solvers.selection import benjamini_hochberg, selection_p_values

UNSEEN = "No calibration row is in this row's groups, so it is not accepted. Add such rows."
CHOOSING = (
    "That holds for a bound that you chose before you saw this curve. A bound that is picked "
    "because the curve looks good there is not guaranteed, until you calibrate on new rows."
)
MOST_GROUPS = 50
"""A curve is given for this many groups, the largest."""


class _Settled(NamedTuple):
    rule: Rule
    warnings: list[str]

    @property
    def nbytes(self) -> int:
        return self.rule.thresholds.nbytes + 2_000


def decide(calibration: Version, request: DecideRequest, table: Table) -> Results:
    model, question = calibration.model, Question.of(calibration, request)
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    claimed, features = question.read(model, faults), model.features(faults)
    check_rows(faults, echoes, request)

    evidence, notes = evidence_of(calibration, question), calibration.notes.on_rows(table, features)
    if request.control == "batch":
        accept, warnings = _choose_among(
            evidence, claimed.sureness, ~faults.rows, request.max_error
        )
        warnings, assurance = [*wording.caveats(model, evidence, False), *warnings], None
    else:
        rule, warnings = calibration.derived(
            _key(question, request), lambda: _settle(calibration, evidence, request)
        )
        groups, assurance = evidence.grouping.groups_of(table), request.assurance
        cells = evidence.grouping.cells_of(groups)
        accept = rule.accepts(claimed.sureness, groups, cells)
        unseen = (groups < 0).any(axis=0) if rule.shared else cells < 0
        notes |= dict.fromkeys(np.flatnonzero(unseen).tolist(), UNSEEN)

    arrays = Arrays(accept=accept)
    values = (
        arrays if claimed.places is None else WithLabels(arrays, claimed.labels, claimed.places)
    )
    about = {
        "max_error": request.max_error,
        "control": request.control,
        "guarantee": wording.statement(model, evidence, f"{100 * request.max_error:g}%", assurance),
    }
    unlike = mix_warnings(calibration.notes.likeliest, model.score, faults, "the bound")
    notes, warnings = valid_notes(notes, faults), [*unlike, *table.notes, *warnings]
    return Results(calibration, faults, echoes, notes, warnings, [ResultBlock(values)], about)


def decide_at_once(calibration: Version, request: DecideRequest, table: Table) -> Results | None:
    """The decisions, if they are few and their rule is known."""
    if request.control != "rule" or table.rows * calibration.model.work > QUICK_WORK:
        return None
    question = Question.of(calibration, request)
    if any(
        calibration.peek(each) is None for each in (("evidence", question), _key(question, request))
    ):
        return None
    return decide(calibration, request, table)


def _key(question: Question, request: DecideRequest) -> tuple[object, ...]:
    return "rule", question, request.max_error, request.assurance


def _settle(calibration: Version, evidence: Evidence, request: DecideRequest) -> _Settled:
    rule = evidence.rule(request.max_error, risk := 1 - request.assurance)
    warnings = list(wording.shortfalls(evidence, rule, request.max_error, risk))
    return _Settled(rule, [*warnings, *wording.caveats(calibration.model, evidence, True)])


def _choose_among(
    evidence: Evidence, sureness: Floats, valid: Mask, max_error: float
) -> tuple[Mask, list[str]]:
    accept, p_values = (
        np.zeros(len(valid), np.bool_),
        selection_p_values(evidence.rows, sureness[valid]),
    )
    accept[valid] = benjamini_hochberg(p_values, max_error)
    if accept.any() or not valid.any():
        return accept, []
    text = (
        f"No row of this batch can be accepted with at most {100 * max_error:g}% wrong. Too few "
        "are "
        "surer than the calibration's wrong rows. More calibration rows may help"
    )
    least = float(np.min(np.sort(p_values) * len(p_values) / np.arange(1, len(p_values) + 1)))
    if (bound := next((each for each in wording.BOUNDS if each >= least), None)) is not None:
        text += ", and so would " + cure("max_error", bound)
    return accept, [coded("nothing_accepted", text + ".")]


def tradeoff(calibration: Version, request: TradeoffQuery) -> Tradeoff:
    model, evidence = calibration.model, evidence_of(calibration, Question.of(calibration, request))
    grouping, (_, wrong, weights, *_) = evidence.grouping, evidence.rows
    largest = sorted(grouping.members(), key=lambda each: -len(each[1]))[:MOST_GROUPS]
    groups = [("all rows", np.arange(len(wrong)))]
    groups += [
        (grouping.names[group], rows) for group, rows in sorted(largest, key=lambda each: each[0])
    ]
    bounds = sorted(set(request.max_errors or wording.BOUNDS))
    risk = 1 - request.assurance
    rules = [evidence.rule(bound, risk) for bound in bounds]
    masks, warnings = (
        list(map(evidence.accepted, rules)),
        list(wording.caveats(model, evidence, True)),
    )
    share = "the bound's share"
    if len(bounds) == 1:
        share = f"{100 * bounds[0]:g}%"
        warnings += wording.shortfalls(evidence, rules[0], bounds[0], risk)
    points = []
    for name, rows in groups:
        for bound, accepted in zip(bounds, masks, strict=True):
            taken = weights[rows] * accepted[rows]
            error = float(taken @ wrong[rows] / taken.sum()) if taken.any() else None
            part = float(taken.sum() / weights[rows].sum())
            points.append(TradeoffPoint(group=name, max_error=bound, accepted=part, error=error))
    return Tradeoff(
        **calibration.about(),
        assurance=request.assurance,
        guarantee=wording.statement(model, evidence, share, request.assurance),
        caution=CHOOSING,
        points=points,
        warnings=warnings,
    )
