"""An answer's rows as a data frame, or as a table in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .errors import InputError, Json

SHOWN_ROWS = 20
_LEFT = 'style="text-align: left"'


def flat_records(records: Iterable[Mapping[str, Any]]) -> list[Json]:
    """An inner object becomes columns such as `adapted_coverage`. Inner tables are left out."""
    flat = []
    for record in records:
        row: Json = {}
        for field, value in record.items():
            if isinstance(value, dict):
                row.update({f"{field}_{name}": inner for name, inner in value.items()})
            elif field not in ("series", "levels"):
                row[field] = value
        flat.append(row)
    return flat


def fan_records(fan: Mapping[str, Any]) -> list[Json]:
    """A fan's points, with a column for each level."""
    names = [f"quantile_{level!r}" for level in fan["levels"]]
    return [
        {"time": point["time"], "outcome": point["outcome"]}
        | dict(zip(names, point["quantiles"], strict=True))
        for point in fan["points"]
    ]


def frame_of(records: list[Json], library: str | None) -> Any:
    library = library or next((name for name in ("pandas", "polars") if find_spec(name)), None)
    if library == "pandas":
        return import_module("pandas").DataFrame(records)
    if library == "polars":
        return import_module("polars").DataFrame(records, infer_schema_length=None, strict=False)
    raise InputError("to_frame() needs pandas or polars. Install one, and name no other library.")


def html_of(answer: Mapping[str, Any], records: list[Json]) -> str:
    """Its single figures, its warnings and its first rows. All of it is shown as text."""
    facts = [
        f"{name}: {_shown(value)}"
        for name, value in answer.items()
        if isinstance(value, str | int | float)
    ]
    parts = [f"<p>{' · '.join(facts)}</p>"]
    parts += [f"<p><b>Warning:</b> {escape(text)}</p>" for text in answer.get("warnings", ())]
    if records:
        lines = ["".join(f"<th {_LEFT}>{escape(name)}</th>" for name in records[0])]
        for record in records[:SHOWN_ROWS]:
            lines.append("".join(f"<td {_LEFT}>{_shown(value)}</td>" for value in record.values()))
        parts.append(f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>")
    if len(records) > SHOWN_ROWS:
        parts.append(f"<p>These are {SHOWN_ROWS} of {len(records):,} rows. to_frame() has all.</p>")
    return f"<div>{''.join(parts)}</div>"


def _shown(value: Any) -> str:
    if value is None:
        return ""
    return escape(amount(value) if isinstance(value, float) else str(value))


def amount(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
