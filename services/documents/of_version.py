"""A version as a document: its guarantee, the evidence for it, and its record. It holds no rows."""

import hashlib
from xml.etree.ElementTree import Element

from tiltproof.schemas.auditing import DocumentQuery, DocumentReply
from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.schemas.coverage import CoverageQuery, CoverageReply
from tiltproof.schemas.decisions import TradeoffQuery
from tiltproof.schemas.exploration import SetSizes, SizesQuery, WeakSpotsQuery
from tiltproof.schemas.monitor import Monitor, MonitorQuery
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage.questions import coverage_under
from tiltproof.services.coverage.sizes import set_sizes
from tiltproof.services.coverage.spots.report import weak_spots
from tiltproof.services.deciding.decide import tradeoff
from tiltproof.services.documents import page as parts
from tiltproof.services.documents.page import amount, between, el, moment, percent, prose, section
from tiltproof.services.fitting.export import export_calibration
from tiltproof.services.outcomes.monitor import describe_outcomes
from tiltproof.services.outcomes.store import OutcomeStore

COVERED = {
    "multilabel": "A set is a list of labels, and covers by holding the row's true ones.",
    "claims": "A set is the claims that are kept, and covers if few enough of them are wrong.",
    "box": "A set is a box, and covers if it holds all of a row's outcomes at once.",
}


def document(
    calibration: Version,
    request: DocumentQuery,
    predictor: Predictor,
    limits: Limits,
    outcomes: OutcomeStore,
) -> DocumentReply:
    reply, checksum = (
        calibration.reply(),
        hashlib.sha256(export_calibration(calibration)).hexdigest(),
    )
    coverage = coverage_under(calibration, CoverageQuery(calibration=calibration.reference), limits)
    sizes, spots = (
        set_sizes(calibration, SizesQuery(), predictor),
        weak_spots(calibration, WeakSpotsQuery()),
    )
    monitor = describe_outcomes(calibration, MonitorQuery(), outcomes)
    warnings = dict.fromkeys([*reply.warnings, *coverage.warnings, *spots.warnings])
    html = parts.page(
        f"Coverage of {reply.name}, version {reply.version}",
        _guarantee(reply),
        *([] if request.max_error is None else [_decisions(calibration, request)]),
        section("What that assumes", parts.bullets(_assumptions(reply))),
        section("The version and its rows", parts.facts(_facts(reply, checksum))),
        _groups(coverage, sizes),
        parts.weak_spots(spots.spots),
        section(
            "Warnings",
            parts.bullets(list(warnings), "There are none. Any weak spots are listed above."),
        ),
        _record(monitor),
    )
    return DocumentReply(**calibration.about(), checksum=checksum, html=html, warnings=[])


def _guarantee(reply: CalibrationReply) -> Element:
    assert reply.guarantee is not None
    kind = "a list of labels" if reply.outputs[0] == "labels" else "an interval"
    usual = f"Each new row gets a set, which is {kind}. It covers if it holds the true outcome."
    named = ", ".join(f"`{each.expression}`" for each in reply.conditions)
    lines = (
        [f"The groups and shifts in traffic, or tilts, that are named: {named}."] if named else []
    )
    if reply.by_label:
        lines.append("The rows of each true label count as a named group.")
    lines = lines or ["No group is named."]
    lines.append("Nothing is promised for a single row, or for a group that is not named.")
    if reply.outputs[0] == "labels":
        lines.append("Nothing is promised of how often a set with one label is right.")
    meaning = el("p", f"{COVERED.get(reply.score.type, usual)} Coverage is how often that is so.")
    return section(
        "What is guaranteed",
        prose(reply.guarantee.statement, class_="lead"),
        meaning,
        parts.bullets(lines),
    )


def _decisions(calibration: Version, request: DocumentQuery) -> Element:
    assert request.max_error is not None
    calibration.model.source.check("decide")
    asked = request.model_dump(include={"assurance", "label", "above", "below"}, exclude_none=True)
    found = tradeoff(calibration, TradeoffQuery(max_errors=[request.max_error], **asked))
    taken = "their likeliest label" if request.label is None else quoted(request.label)
    for side in asked.keys() & {"above", "below"}:
        taken = f"having an outcome {side} {asked[side]}"
    rows = [[each.group, percent(each.accepted)] for each in found.points]
    return section(
        "Which rows can be acted on",
        prose(found.guarantee, class_="lead"),
        parts.bullets(
            [
                f"Rows are accepted as {taken}, by one fixed rule.",
                "The bound must have been chosen before looking at how many rows it accepts.",
                *found.warnings,
            ]
        ),
        parts.table(["Group", "Accepted"], rows),
    )


def _assumptions(reply: CalibrationReply) -> list[str]:
    if reply.adapt is not None:
        return [
            "Outcomes keep being reported, for all rows or for a fair sample of them.",
            "Each set was issued before its outcome was known, as its times say.",
        ]
    cases = "Each row is a separate case, and not one of several from a patient or a customer."
    if reply.cluster is not None:
        cases = f"Each {quoted(reply.cluster)} is a separate case, and new rows come from new ones."
    return [
        "The model was not trained or tuned on the calibration's rows, and has not changed since.",
        cases,
        "New rows are like the calibration's, apart from shifts in the groups and tilts named.",
        "The same inputs keep having the same kind of outcomes.",
        "The calibration's rows were not chosen by their outcomes.",
    ]


def _facts(reply: CalibrationReply, checksum: str) -> list[tuple[str, str]]:
    rows = f"{reply.rows:,}" + (f", in {reply.clusters:,} clusters" if reply.clusters else "")
    step = f", at step {reply.adapted.step:,}" if reply.adapted else ""
    return [
        ("Version", f"{reply.name}@{reply.version}{step}"),
        ("Made", moment(reply.created_at)),
        ("SHA-256 of its export", checksum),
        ("Rows that calibrate", rows),
        ("Invalid rows left out", f"{reply.skipped_rows:,}"),
        ("Outcome", ", ".join(reply.outcomes)),
        ("Measure of error", reply.score.type),
        ("A prediction reads", ", ".join(reply.inputs) or "no columns"),
        *([("Learning", reply.learned.summary)] if reply.learned else []),
    ]


def _groups(coverage: CoverageReply, sizes: SetSizes) -> Element:
    means, (overall, *groups) = {each.tilt: each.mean for each in sizes.groups}, coverage.estimates
    rows = [
        [
            each.tilt,
            f"{each.effective_n:,.0f}",
            percent(each.coverage),
            between(each.low, each.high),
            amount(means.get(each.tilt)),
        ]
        for each in (overall, *sorted(groups, key=lambda each: each.coverage))
    ]
    how = (
        "Each of the calibration's rows was judged as if it were new. A size is a width or a count "
        f"of labels, on a sample of {sizes.rows:,} rows, of whose sets {sizes.unbounded:.1%} "
        "are unbounded. Rows in clusters, or with unequal weights, are worth fewer than their "
        "count."
    )
    found = [
        el("p", how),
        parts.table(["Group", "Worth, in rows", "Coverage", "Likely range", "Mean size"], rows),
    ]
    if sizes.kinds:
        names = {
            "one": "one label",
            "several": "several labels",
            "empty": "no label",
            "unbounded": "any label",
        }
        kinds = [
            [
                names[each.kind] if each.label is None else f"only {quoted(each.label)}",
                f"{each.rows:,}",
                percent(each.right),
            ]
            for each in sizes.kinds
        ]
        found += [el("p", "By the kind of set:"), parts.table(["Set", "Rows", "Right"], kinds)]
    return section("Coverage and size by group", *found)


def _record(monitor: Monitor) -> Element:
    title, seen = "The record in use", [each for each in monitor.groups if each.rows]
    if not seen:
        return section(title, el("p", "No outcomes have been reported for this version."))
    first, last = seen[0].series[0].start, seen[0].series[-1].start
    rows = [
        [
            each.tilt,
            f"{each.rows:,}",
            percent(each.coverage),
            between(each.low, each.high),
            "alarm" if each.alarm else "",
        ]
        for each in sorted(seen, key=lambda each: not each.alarm)
    ]
    return section(
        title,
        el(
            "p",
            f"These are all the reported outcomes. The latest periods run from {moment(first)} "
            f"to {moment(last)}.",
        ),
        parts.bullets(
            [*(each.message for each in monitor.alarms), *monitor.warnings], "There is no alarm."
        ),
        parts.table(["Group", "Outcomes", "Coverage", "Likely range", ""], rows),
    )
