"""How a calibration shows itself in a terminal and in a notebook."""

from html import escape

from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.services.common.errors import with_keywords

LISTED_CONDITIONS = 20


def summary_text(reply: CalibrationReply) -> str:
    headline, facts = _summary(reply)
    return "\n".join([headline, *(f"  {label}: {text}" for label, text in facts)])


def summary_html(reply: CalibrationReply) -> str:
    headline, facts = _summary(reply)
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in facts
    )
    return f"<div><p><strong>{escape(headline)}</strong></p><table>{rows}</table></div>"


def _summary(reply: CalibrationReply) -> tuple[str, list[tuple[str, str]]]:
    assert reply.guarantee is not None
    clusters = f" in {reply.clusters:,} clusters" if reply.clusters else ""
    headline = f"Calibration on {reply.rows:,} rows{clusters}. {reply.guarantee.statement}"
    if reply.adapted:
        headline = f"Adaptive calibration at step {reply.adapted.step:,}. {reply.adapted.guarantee}"
    facts: list[tuple[str, str]] = [("Score", reply.score.type)]
    for each in reply.conditions[:LISTED_CONDITIONS]:
        what = {
            "levels": f"{len(each.levels or ()):,} groups",
            "group": f"{each.rows:,} rows inside, {each.rows_outside:,} outside",
            "number": "a linear term",
            "vector": f"{each.features:,} linear terms",
        }[each.kind]
        facts.append(("Condition", f"{each.expression} ({what})"))
    if (more := len(reply.conditions) - LISTED_CONDITIONS) > 0:
        facts.append(("Condition", f"and {more:,} more"))
    if reply.by_label:
        facts.append(("Condition", "each true label"))
    if reply.smooth:
        facts.append(("Smooth class", f"{reply.smooth.type} on {', '.join(reply.smooth.columns)}"))
    if reply.coverage_by_row is not None:
        facts.append(("Counted by row", f"about {reply.coverage_by_row:.1%} are covered"))
    if reply.learned:
        facts.append(("Learning", reply.learned.summary))
    facts.append(("A prediction needs", ", ".join(reply.inputs) or "no columns"))
    return headline, facts + [("Warning", with_keywords(warning)) for warning in reply.warnings]
