"""A backtest's answer, which also draws itself as plain SVG, with no need for Plotly."""

import math
from html import escape
from itertools import pairwise

from . import parts, plots
from .answers import Listing
from .errors import Json
from .frames import amount

WIDTH, HEIGHT, LEFT, RIGHT, PANEL = 760, 500, 64, 736, 160
COLOURS = {"frozen": "#c2610a", "adapted": "#1c64c4"}
MOST_POINTS, FEWEST_POINTS, MISSES_A_POINT = 40, 8, 10
"""Periods are pooled until a point can expect this many misses, or it would show only noise."""
Point = tuple[float, float | None]


class Backtest(Listing, parts.ComparisonPart):
    """Adapted sets beside frozen ones. Its rows are its `groups`."""

    _listed = "groups"
    alpha: float
    calibration_rows: int
    periods: list[parts.PeriodPart]
    groups: list[parts.ComparedGroupPart]
    alphas: list[parts.ComparedAlphaPart]
    levels: list[parts.ComparedLevelPart]

    def plot(self) -> plots.Figure:
        """Coverage and width through time, adapted beside frozen."""
        periods, edges = self["periods"], self._pools()
        times = [periods[(first + end) // 2]["time"] for first, end in pairwise(edges)]
        lines = {
            (side, field): [mean for _, mean in _points(periods, edges, side, field)]
            for side in ("adapted", "frozen")
            for field in ("coverage", "width")
        }
        return plots.backtest(self, times, lines)

    def picture(self) -> str:
        """Coverage and width through time, adapted beside frozen, as the text of an SVG file."""
        periods, target = self["periods"], 1 - self["alpha"]
        edges = self._pools()
        count = len(edges) - 1
        labels = self["adapted"]["interval_score"] is None and self["adapted"]["width"] is not None
        pieces = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
        for place, side in enumerate(("adapted", "frozen")):
            words = f"{side.title()}: {_headline(self[side])}"
            pieces.append(_text(LEFT, 22 + 18 * place, words, colour=COLOURS[side]))
        for top, field, title in (
            (84, "coverage", f"Coverage, with the target of {100 * target:g}% dashed"),
            (290, "width", "Mean number of labels" if labels else "Mean width"),
        ):
            lines = {side: _points(periods, edges, side, field) for side in COLOURS}
            pieces += _panel(top, title, lines, target if field == "coverage" else None)
        last = len(periods) - 1
        for place in sorted({round(share * last / 3) for share in range(4)}):
            anchor = "start" if place == 0 else "end" if place == last else "middle"
            time = periods[place]["time"]
            shown = time if isinstance(time, str) else f"{time:.15g}"
            pieces.append(_text(_across((place + 0.5) / len(periods)), 468, shown, anchor))
        if count < len(periods):
            pooled = f"Each point pools about {round(len(periods) / count, 1):g} periods."
            pieces.append(_text(RIGHT, 490, pooled, "end", "#666"))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
            f'viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13" role="img">'
            f"<title>Coverage and width through time</title>{''.join(pieces)}</svg>\n"
        )

    def _repr_svg_(self) -> str:
        return self.picture()

    def _repr_html_(self) -> str:
        return f"<div>{self.picture()}{super()._repr_html_()}</div>"

    def _pools(self) -> list[int]:
        """The first period of each point of a chart, and the end of the last."""
        periods = len(self["periods"])
        count = round(self["rows"] * self["alpha"] / MISSES_A_POINT)
        count = min(max(count, FEWEST_POINTS), MOST_POINTS, periods)
        return [place * periods // count for place in range(count + 1)]


def _headline(overall: Json) -> str:
    said = f"{overall['coverage']:.1%} covered"
    for field, name in (("width", "mean size"), ("interval_score", "interval score")):
        if overall[field] is not None:
            said += f", {name} {amount(overall[field])}"
    if overall["unbounded"]:
        said += f", {overall['unbounded']:.1%} unbounded or empty"
    return said


def _points(periods: list[Json], edges: list[int], side: str, field: str) -> list[Point]:
    """Each pool's place from 0 to 1, and its mean. It has no width if all its sets are infinite."""
    points: list[Point] = []
    for first, end in pairwise(edges):
        total = rows = 0.0
        for period in periods[first:end]:
            weight = period["rows"] * (1 - period[side]["unbounded"] if field == "width" else 1)
            if (value := period[side][field]) is not None:
                total, rows = total + weight * value, rows + weight
        mean = total / rows if rows and math.isfinite(total) else None
        points.append(((first + end) / 2 / len(periods), mean))
    return points


def _panel(top: int, title: str, lines: dict[str, list[Point]], target: float | None) -> list[str]:
    values = [value for points in lines.values() for _, value in points if value is not None]
    low, high = (min(*values, target - 0.05), 1.0) if target else (0.0, max(values, default=0) or 1)
    power = 10.0 ** math.floor(math.log10(max((high - low) / 5, 1e-300)))
    step = next(each * power for each in (1, 2, 5, 10, 20) if 5.001 * each * power >= high - low)
    ticks = range(max(math.floor(low / step + 1e-9), 0), max(math.ceil(high / step - 1e-9), 1) + 1)

    def height(value: float) -> float:
        return top + PANEL * (ticks[-1] - value / step) / (len(ticks) - 1)

    pieces = [_text(LEFT, top - 12, title)]
    for value in (tick * step for tick in ticks):
        pieces.append(f'<path d="M{LEFT} {height(value):.1f}H{RIGHT}" stroke="#e4e4e4"/>')
        shown = f"{value:.0%}" if target else amount(value)
        pieces.append(_text(LEFT - 6, height(value) + 4, shown, "end", "#666"))
    if target:
        line = f"M{LEFT} {height(target):.1f}H{RIGHT}"
        pieces.append(f'<path d="{line}" stroke="#222" stroke-dasharray="5 4"/>')
    for side, points in lines.items():
        path, joined = "", False
        for share, mean in points:
            if mean is not None:  # "h0" draws a point that has no neighbours as a dot
                path += f"{'L' if joined else 'M'}{_across(share):.1f} {height(mean):.1f}h0"
            joined = mean is not None
        pieces.append(
            f'<path d="{path}" fill="none" stroke="{COLOURS[side]}" stroke-width="2" '
            'stroke-linecap="round" stroke-linejoin="round"/>'
        )
    return pieces


def _across(share: float) -> float:
    return LEFT + share * (RIGHT - LEFT)


def _text(x: float, y: float, words: str, anchor: str = "start", colour: str = "#222") -> str:
    safe = escape("".join(each if each.isprintable() else " " for each in words))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{safe}</text>'
