"""Test sets overall, in the named groups, and in slices that a search finds.

Each kind of test has a share of the 5% chance that sound sets fail.
"""

import numpy as np

from tiltproof.schemas.auditing import AuditedGroup, AuditReply, AuditRequest, Verdict
from tiltproof.schemas.coverage import Estimate
from tiltproof.schemas.messages import coded, dumped_warnings
from tiltproof.schemas.scores import RawSpec
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.auditing.repair import repair_of
from tiltproof.services.auditing.sets import GivenSets, read_sets, served_columns
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage.members import are_groups, groups_in
from tiltproof.services.coverage.sizes import mean_size
from tiltproof.services.coverage.spots.report import Terrain, search
from tiltproof.services.documents.of_audit import audit_page
from tiltproof.services.model.clusters import Clusters, check_cluster, codes_in, dense
from tiltproof.services.model.conditions import Tilts, check_conditions, tilts_of
from tiltproof.services.model.conditions.design import columns_read
from tiltproof.services.model.conditions.summaries import shown
from tiltproof.services.model.scores import make_score
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.services.tables.skipping import bias_of_skipping, refuse_sample

OVERALL_RISK, GROUPS_RISK, SPOTS_RISK = 0.05, 0.025, 0.025
"""These are for both ends of an interval. Only its upper end can fail the sets."""
MARGIN, MOST_SPOTS = 0.02, 5
NEEDLESS = 0.05
"""Intervals are too wide if they cover too much, and a repair would narrow them by this share."""


def audit(request: AuditRequest, table: Table, predictor: Predictor, limits: Limits) -> AuditReply:
    table.expect(lambda sheet: sheet.has([request.target, *(request.served or {}).values()]))
    if not table.rows:
        raise InvalidError.at("/data", "The data has no rows. Send rows with sets and outcomes.")
    limits.check_table(table.rows, len(table.names))
    served = served_columns(request, table)
    table, sets, warnings, biased = _valid(request, served, table, limits)
    conditions, tilts = _groups(request.conditions, table, limits)
    headers = table.adopt([request.target, *served.values(), *filter(None, [request.cluster])])
    if any(name != header for name, header in headers.items()):
        table = table.materialised()  # so that the search knows each column by the request's name
    terrain = _terrain(request, served, table, sets, warnings, limits)

    overall = terrain.estimate("all rows", np.arange(table.rows), OVERALL_RISK)
    members, groups = list(groups_in(tilts)), []
    for name, rows in members:
        found = terrain.estimate(name, rows, GROUPS_RISK / len(members))
        figures = found.model_dump(include={"tilt", "coverage", "low", "high"})
        size = mean_size(sets.sizes[rows], terrain.weights[rows])
        groups.append(
            AuditedGroup(**figures, rows=len(rows), mean_size=size, fails=found.high < found.target)
        )
    spots, _, more = search(terrain, MOST_SPOTS, SPOTS_RISK)

    verdict, summary = _verdict(overall, groups, spots, biased)
    reply = AuditReply(
        verdict=verdict,
        summary=summary,
        alpha=request.alpha,
        rows=table.rows,
        **overall.model_dump(include={"coverage", "low", "high"}),
        mean_size=mean_size(sets.sizes, terrain.weights),
        groups=groups,
        spots=spots,
        repair=None,
        warnings=[*warnings, *sets.warnings, *more],
    )
    generous = overall.low > overall.target
    if "labels" not in served and (verdict != "holds" or generous):
        conditions += [each.tilt for each in spots]
        reply.repair = repair_of(request, served, conditions, table, predictor, limits)
        if reply.repair and spots:
            reply.repair.request["chosen_from_rows"] = True
    if generous:
        reply = AuditReply(**dict(reply) | dumped_warnings([*reply.warnings, *_too_wide(reply)]))
    reply.html = audit_page(request, reply) if request.document else None
    return reply


def _valid(
    request: AuditRequest, served: dict[str, str], table: Table, limits: Limits
) -> tuple[Table, GivenSets, list[str], bool]:
    """The valid rows with their sets, what to say of the others, and whether those bias them."""
    sets = read_sets(faults := Faults(table), request.target, served)
    check_conditions(request.conditions, faults, [request.target], limits)
    if request.cluster is not None:
        check_cluster(request.cluster, [request.target], faults)
    if request.invalid_rows == "error":
        refuse_sample(faults)
    if not faults:
        return table, sets, list(table.notes), False
    if not len(kept := np.flatnonzero(~faults.rows)):
        faults.refuse("No valid row is left: mend the data.")
    first = faults.place(int(faults.rows.argmax()))["detail"]
    text = f"{table.rows - len(kept):,} of {table.rows:,} rows were invalid and left out. {first}"
    warnings = [*table.notes, coded("rows_skipped", text)]
    if bias := bias_of_skipping(faults):
        text = f"The rows that were left out may bias the audit, since {bias}. Mend the data."
        warnings.append(coded("biased_by_skipping", text))
    covered, sizes, beyond = sets.covered[kept], sets.sizes[kept], sets.beyond[kept]
    sets = GivenSets(covered, sizes, beyond, [each[kept] for each in sets.outcomes], sets.warnings)
    return table.materialised().take(kept), sets, warnings, bias is not None


def _groups(texts: list[str], table: Table, limits: Limits) -> tuple[list[str], list[Tilts]]:
    """The conditions, with each number cut into bins, and their tilts."""
    conditions, found = [], []
    for place, text in enumerate(texts):
        pointer = f"/conditions/{place}"
        if not are_groups(tilts := tilts_of(text, Faults(table), pointer, limits)):
            text = f"bins({tilts.names[0] if len(tilts.names) == 1 else text}, 4)"
            tilts = tilts_of(text, Faults(table), pointer, limits)
        conditions.append(text)
        found.append(tilts)
    return conditions, found


def _terrain(
    request: AuditRequest,
    served: dict[str, str],
    table: Table,
    sets: GivenSets,
    warnings: list[str],
    limits: Limits,
) -> Terrain:
    """Clusters that are only suspected add a warning."""
    named = columns_read(request.conditions, table, limits)
    hidden = {
        request.target,
        request.cluster,
        *(served[field] for field in served.keys() - {"lower", "upper"}),
    }
    clusters = None
    if request.cluster is not None:
        clusters = Clusters.within(codes_in(table, request.cluster), [], [])
    else:
        columns = {name: table.exactly(name) for name in table.names if name not in hidden}
        errors = Table(
            columns | {request.target: NumberColumn(sets.outcomes[-1], "number")}, table.rows
        )
        suspected = find_clusters(
            errors, make_score(RawSpec(type="raw", column=request.target, range=None)), named
        )
        if suspected is not None and suspected.warning:
            clusters = Clusters(dense(suspected.codes))
            hidden.add(suspected.column)
            warnings.append(suspected.warning)
    # Split conformal would move every bound by one amount. A label set has none to move.
    evened = sets.beyond <= np.quantile(sets.beyond, 1 - request.alpha, method="higher")
    split = sets.covered if "labels" in served else evened
    chances = np.array([sets.covered, split, np.full(table.rows, 1 - request.alpha)], np.float64)
    return Terrain(
        table,
        chances,
        None if clusters is None else clusters.measured(chances[0]),
        known={*served.values(), *named},
        hidden=hidden,
        outcomes=lambda rows: [each[rows] for each in sets.outcomes],
        is_guaranteed=lambda _: False,
    )


def _verdict(
    overall: Estimate, groups: list[AuditedGroup], spots: list[Estimate], biased: bool
) -> tuple[Verdict, str]:
    seen = (
        f"They cover {overall.coverage:.1%} of outcomes, against a target of "
        f"{100 * overall.target:g}%."
    )
    if overall.high < overall.target:
        return "fails", f"The sets fail. {seen} Chance does not explain that."
    weak: list[AuditedGroup | Estimate] = [*(each for each in groups if each.fails), *spots]
    if weak:
        worst = min(weak, key=lambda each: each.coverage)
        where = f"Where {shown(worst.tilt)}, they cover only {worst.coverage:.1%}."
        return "fails", f"The sets fail for some rows. {seen} {where}"
    if biased:
        return "unclear", f"The rows that were left out leave it unclear. On the others: {seen}"
    if overall.low >= overall.target - MARGIN:
        return "holds", f"The sets hold. {seen} No group or slice was shown to fall short."
    doubt = f"The true coverage may be as low as {overall.low:.1%}. Audit more rows."
    return "unclear", f"It is unclear whether the sets hold. {seen} {doubt}"


def _too_wide(reply: AuditReply) -> list[str]:
    covering = f"They cover {reply.coverage:.1%}, where {100 * (1 - reply.alpha):g}% would do."
    price = reply.repair.price if reply.repair else None
    if price is not None and price < -NEEDLESS:
        text = (
            f"The intervals are wider than they need be. {covering} A repair would narrow them "
            f"by {-price:.0%}."
        )
    elif price is None and reply.low > 1 - reply.alpha + MARGIN:
        text = f"The sets may be larger than they need be. {covering}"
    else:
        return []
    return [coded("wider_than_needed", text)]
