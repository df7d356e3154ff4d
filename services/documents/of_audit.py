"""An audit as a document."""

from tiltproof.schemas.auditing import AuditReply, AuditRequest
from tiltproof.services.common.errors import quoted
from tiltproof.services.documents import page as parts
from tiltproof.services.documents.page import amount, between, el, percent, prose, section

METHOD = (
    "The sets fail if their coverage is shown to be below the target, overall or in a group or a "
    "slice. Sound sets fail at most 5% of audits. Otherwise they hold if the overall coverage is "
    "shown to be no more than 2 points below the target."
)


def audit_page(request: AuditRequest, reply: AuditReply) -> str:
    cases = "Each row is a separate case."
    if request.cluster is not None:
        cases = f"Each {quoted(request.cluster)} is a separate case, and counts once."
    assumptions = [
        "The sets were made without knowing these outcomes.",
        f"{cases} Rows of one bad day are not separate.",
        "The rows were not chosen by their outcomes. The verdict is for rows like them.",
    ]
    facts = [
        ("Outcome", request.target),
        ("Rows", f"{reply.rows:,}"),
        ("Target", f"{100 * (1 - reply.alpha):g}%"),
        ("Coverage", f"{percent(reply.coverage)}, and likely {between(reply.low, reply.high)}"),
        ("Mean size", amount(reply.mean_size)),
    ]
    if reply.repair is not None and reply.repair.price is not None:
        facts.append(
            (
                "After a repair",
                f"a mean width of {amount(reply.repair.mean_size)} ({reply.repair.price:+.0%})",
            )
        )
    groups = [
        [
            each.tilt,
            f"{each.rows:,}",
            percent(each.coverage),
            between(each.low, each.high),
            amount(each.mean_size),
            "fails" if each.fails else "",
        ]
        for each in sorted(reply.groups, key=lambda each: each.high)
    ]
    headings = ["Group", "Rows", "Coverage", "Likely range", "Mean size", ""]
    return parts.page(
        "Audit of prediction sets",
        section(
            "Verdict", prose(reply.summary, class_="lead"), parts.facts(facts), el("p", METHOD)
        ),
        section("What that assumes", parts.bullets(assumptions)),
        section(
            "Coverage and size by group",
            parts.table(headings, groups) if groups else el("p", "No group was named."),
        ),
        parts.weak_spots(reply.spots),
        section("Warnings", parts.bullets(reply.warnings, "There are none.")),
    )
