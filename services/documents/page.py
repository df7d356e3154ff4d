"""The parts of a page. A string always becomes text, so users' text never becomes markup."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, tostring

from tiltproof.schemas.coverage import Estimate

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
STYLE = """
body { font: 11pt/1.45 system-ui, sans-serif; color: #1a2233; max-width: 46em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; margin-bottom: 0.2em; }
h2 { font-size: 1.15em; margin-top: 1.6em; border-bottom: 1px solid #c9cfdb; break-after: avoid; }
.lead { font-size: 1.1em; font-weight: 600; }
table { border-collapse: collapse; width: 100%; font-size: 0.92em; }
th, td { padding: 0.25em 0.5em; border-bottom: 1px solid #e3e6ee; text-align: right; }
th:first-child, td:first-child, .facts td { text-align: left; }
.facts td:first-child { width: 11em; color: #4a556a; }
thead { display: table-header-group; }
tr, li, .signing { break-inside: avoid; }
.signing td { height: 3em; vertical-align: bottom; border-bottom: 1px solid #1a2233; }
@page { margin: 18mm; }
@media print { body { margin: 0; max-width: none; } }
"""
MOST_LINES = 300

Node = Element | str


def el(tag: str, *children: Node, **attributes: str) -> Element:
    node = Element(tag, {name.rstrip("_"): value for name, value in attributes.items()})
    for child in children:
        if isinstance(child, Element):
            node.append(child)
        elif len(node):
            node[-1].tail = (node[-1].tail or "") + child
        else:
            node.text = (node.text or "") + child
    return node


def prose(text: str, tag: str = "p", **attributes: str) -> Element:
    """Messages put code between backticks."""
    parts = str(text).split("`")
    if not len(parts) % 2:
        return el(tag, str(text), **attributes)
    return el(
        tag, *(el("code", each) if at % 2 else each for at, each in enumerate(parts)), **attributes
    )


def section(title: str, *children: Node) -> Element:
    return el("section", el("h2", title), *children)


def bullets(texts: Sequence[str], otherwise: str = "") -> Element:
    return el("ul", *(prose(text, "li") for text in texts)) if texts else el("p", otherwise)


def facts(pairs: Iterable[tuple[str, str]]) -> Element:
    return el(
        "table", *(el("tr", el("td", name), el("td", text)) for name, text in pairs), class_="facts"
    )


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Element:
    head = el("thead", el("tr", *(el("th", each) for each in headings)))
    lines = (el("tr", *(el("td", cell) for cell in row)) for row in rows[:MOST_LINES])
    more = [el("p", f"These are the first {MOST_LINES} of {len(rows):,}.")] * (
        len(rows) > MOST_LINES
    )
    return el("div", el("table", head, el("tbody", *lines)), *more)


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def between(low: float, high: float) -> str:
    return f"{low:.1%} to {high:.1%}"


def amount(size: float | None) -> str:
    return "–" if size is None else f"{size:,.0f}" if size >= 1_000 else f"{size:.4g}"


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


def weak_spots(spots: Sequence[Estimate]) -> Element:
    rows = [[each.tilt, percent(each.coverage), between(each.low, each.high)] for each in spots]
    none = "None was found. A search can miss a small one, or one that no column describes."
    found = table(["Rows", "Coverage", "Likely range"], rows) if rows else el("p", none)
    how = (
        "Slices of one or two columns were chosen on half of the rows, and measured on the others."
    )
    return section("Weak spots", el("p", how), found)


def page(title: str, *children: Node) -> str:
    head = el(
        "head",
        el("meta", charset="utf-8"),
        el("meta", name="viewport", content="width=device-width, initial-scale=1"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": POLICY}),
        el("title", title),
        el("style", STYLE),
    )
    lines = facts((name, "") for name in ("Name and role", "Signature", "Date"))
    signing = el("div", section("Signed", lines), class_="signing")
    written = el("p", f"Written by tiltproof on {moment(datetime.now(UTC))}.")
    body = el("body", el("h1", title), written, *children, signing)
    return "<!doctype html>\n" + tostring(
        el("html", head, body, lang="en"), "unicode", method="html"
    )
