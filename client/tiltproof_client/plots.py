"""Answers as Plotly figures. Plotly reads tags in a label, so users' text is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib import import_module
from itertools import groupby, pairwise
from typing import Any

from .errors import TiltproofError

Figure = Any
"""A `plotly.graph_objects.Figure`. The client does not depend on Plotly."""
Fields = Mapping[str, Any]

OURS, SPLIT, TARGET = "#1c64c4", "#c2610a", "#222"
GROUPS = (TARGET, OURS, SPLIT, "#1a8a5a", "#a23b9c", "#8a7a12", "#c23b4e")
TRUSTED_ROWS = 30
PERCENT = {"tickformat": ".1~%"}


def estimates(found: Sequence[Fields], name: str, title: str, ours: str = "tiltproof") -> Figure:
    places = list(range(len(found)))
    interval = {
        "array": [each["high"] - each["coverage"] for each in found],
        "arrayminus": [each["coverage"] - each["low"] for each in found],
    }

    def dots(field: str, label: str, **style: Any) -> Fields:
        values = [each[field] for each in found]
        return {
            "type": "scatter",
            "mode": "markers",
            "name": label,
            "x": values,
            "y": places,
            **style,
        }

    traces = [
        dots("coverage", ours, marker={"color": OURS, "size": 9}, error_x=interval),
        dots("split_coverage", "split conformal", marker={"color": SPLIT, "symbol": "x"}),
        dots("target", "target", marker={"color": TARGET, "symbol": "line-ns-open", "size": 18}),
    ]
    traces = [each for each in traces if not found or each["x"][0] is not None]
    names = {"tickvals": places, "ticktext": [_text(each[name]) for each in found]}
    return _figure(
        title,
        traces,
        xaxis=PERCENT,
        yaxis=names | {"autorange": "reversed", "zeroline": False},
        height=220 + 28 * len(found),
    )


def heatmap(answer: Fields) -> Figure:
    cells, target = answer["cells"], 1 - answer["alpha"]
    shares = [c["coverage"] if c["effective_n"] >= TRUSTED_ROWS else None for c in cells]
    reach = max([0.05, *(abs(share - target) for share in shares if share is not None)])
    trace = {
        "type": "heatmap",
        "x": [cell["x"] for cell in cells],
        "y": [cell["y"] for cell in cells],
        "z": shares,
        "zmin": target - reach,
        "zmax": target + reach,
        "colorscale": "RdBu",
        "colorbar": PERCENT,
    }
    axes = {f"{axis}axis": {"title": _text(answer[axis])} for axis in "xy"}
    return _figure(f"Coverage, for a target of {100 * target:g}%", [trace], **axes)


def sizes(answer: Fields) -> Figure:
    bins, title = answer["bins"], "Sizes of the sets"
    if answer["unbounded"]:
        title += f", without the {answer['unbounded']:.1%} that are unbounded"
    trace = {
        "type": "bar",
        "x": [(each["low"] + each["high"]) / 2 for each in bins],
        "y": [each["share"] for each in bins],
        "marker": {"color": OURS},
    }
    figure = _figure(title, [trace], xaxis={"title": "size"}, yaxis=PERCENT, bargap=0.05)
    if answer["split_mean"] is not None:
        figure.add_vline(answer["split_mean"], line_color=SPLIT, annotation_text="split conformal")
    return figure


def tradeoff(answer: Fields) -> Figure:
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": _text(group),
            "x": [each["max_error"] for each in points],
            "y": [each["accepted"] for each in points],
            "line": {"width": 1.5 if place else 4},
        }
        for place, (group, points) in enumerate(_by_group(answer["points"]).items())
    ]
    caution = "A bound that is picked because this curve looks good there is not guaranteed."
    return _figure(
        f"Rows that can be accepted<br><sup>{caution}</sup>",
        traces,
        xaxis={"title": "most that may be wrong", **PERCENT},
        yaxis={"title": "accepted", "range": [-0.02, 1.02], **PERCENT},
    )


def reliability(answer: Fields) -> Figure:
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": _text(group),
            "legendgroup": _text(group),
            "showlegend": stage == "before",
            "x": [each["stated"] for each in bins if each["stage"] == stage],
            "y": [each["observed"] for each in bins if each["stage"] == stage],
            "xaxis": "x" if stage == "before" else "x2",
            "line": {"color": GROUPS[place % len(GROUPS)], "width": 1.5 if place else 4},
        }
        for place, (group, bins) in enumerate(_by_group(answer["bins"]).items())
        for stage in ("before", "after")
    ]
    about = "the top label" if answer["label"] is None else _text(answer["label"])
    diagonal = {
        "type": "line",
        "x0": 0,
        "y0": 0,
        "x1": 1,
        "y1": 1,
        "line": {"dash": "dash", "width": 1},
    }
    return _figure(
        f"Probabilities of {about}",
        traces,
        xaxis={"title": "stated by the model", "domain": [0, 0.48], **PERCENT},
        xaxis2={"title": "stated after calibrating", "domain": [0.52, 1], **PERCENT},
        yaxis={"title": "came true", **PERCENT},
        shapes=[diagonal | {"xref": axis} for axis in ("x", "x2")],
    )


def _by_group(rows: Sequence[Fields]) -> dict[str, list[Fields]]:
    groups: dict[str, list[Fields]] = {}
    for row in rows:
        groups.setdefault(row["group"], []).append(row)
    return groups


def monitor(answer: Fields) -> Figure:
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": _text(group["tilt"]) + (" (alarm)" if group["alarm"] else ""),
            "x": [point["start"] for point in group["series"]],
            "y": [point["coverage"] for point in group["series"]],
            "visible": True if place == 0 or group["alarm"] else "legendonly",
        }
        for place, group in enumerate(answer["groups"])
    ]
    title = f"Coverage of the reported outcomes, by {answer['period']}"
    return _with_target(_figure(title, traces, yaxis=PERCENT), answer)


def backtest(
    answer: Fields, times: list[Any], lines: Mapping[tuple[str, str], list[Any]]
) -> Figure:
    """`lines` has the means at those times, by side and by field."""
    traces = [
        {
            "type": "scatter",
            "name": side,
            "legendgroup": side,
            "showlegend": field == "coverage",
            "x": times,
            "y": means,
            "yaxis": "y" if field == "coverage" else "y2",
            "line": {"color": OURS if side == "adapted" else SPLIT},
        }
        for (side, field), means in lines.items()
    ]
    axes = {
        "xaxis": {"anchor": "y2"},
        "yaxis": {"title": "coverage", "domain": [0.55, 1], **PERCENT},
        "yaxis2": {"title": "mean size", "domain": [0, 0.45], "rangemode": "tozero"},
    }
    return _with_target(_figure("Adapted and frozen sets through time", traces, **axes), answer)


def fan(answer: Fields) -> Figure:
    """A band is drawn only where both of its quantiles are finite."""
    points, levels = answer["points"], answer["levels"]
    traces: list[Fields] = []
    for place, (low, high) in enumerate(pairwise(levels)):
        x: list[Any] = []
        y: list[float | None] = []
        for finite, run in groupby(points, lambda p: None not in p["quantiles"][place : place + 2]):  # noqa: B023
            if finite:
                there = list(run)
                x += [each["time"] for each in (*there, *there[::-1], there[0])] + [None]
                y += [each["quantiles"][place] for each in there]
                y += [each["quantiles"][place + 1] for each in there[::-1]]
                y += [there[0]["quantiles"][place], None]
        shade = f"rgba(28, 100, 196, {0.1 + 0.4 * (1 - abs(low + high - 1)) ** 2:.2f})"
        band = {"fill": "toself", "fillcolor": shade, "line": {"color": shade, "width": 1}}
        name = f"{100 * low:g}% to {100 * high:g}%"
        traces.append({"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, **band})
    middle = min(range(len(levels)), key=lambda place: abs(levels[place] - 0.5))
    common = {"type": "scatter", "x": [each["time"] for each in points]}
    line = {"mode": "lines+markers", "line": {"color": OURS}, "marker": {"size": 3}}
    values = [each["quantiles"][middle] for each in points]
    traces.append(common | line | {"name": f"{100 * levels[middle]:g}%", "y": values})
    outcomes = [each["outcome"] for each in points]
    if any(each is not None for each in outcomes):
        dots = {"mode": "markers", "marker": {"color": TARGET, "size": 6}}
        traces.append(common | dots | {"name": "outcome", "y": outcomes})
    title = f"Quantiles of {_text(answer['target'])}"
    return _figure(title + (f" for {_text(answer['show'])}" if answer["show"] else ""), traces)


def _with_target(figure: Figure, answer: Fields) -> Figure:
    return figure.add_hline(1 - answer["alpha"], line_dash="dash", line_color=TARGET)


def _figure(title: str, traces: Sequence[Fields], **layout: Any) -> Figure:
    try:
        graphs = import_module("plotly.graph_objects")
    except ModuleNotFoundError:
        raise TiltproofError("plot() needs Plotly. Run `pip install plotly`.") from None
    return graphs.Figure(list(traces), {"title": title, "template": "plotly_white", **layout})


def _text(value: object) -> str:
    text = str(value)
    return escape(text if len(text) <= 60 else f"{text[:59]}…", quote=False)
