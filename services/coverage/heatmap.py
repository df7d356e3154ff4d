"""Coverage under a grid of Gaussian tilts across two columns."""

import math
from dataclasses import dataclass

import numpy as np

from tiltproof.schemas.exploration import Cell, Heatmap, HeatmapQuery
from tiltproof.schemas.messages import coded
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.coverage.audit import AuditedCalibration, audit_calibration
from tiltproof.services.coverage.estimates import TRUSTED_ROWS, wilson
from tiltproof.services.coverage.spots.slices import is_whole
from tiltproof.services.model.conditions import tilts_of
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.expressions.syntax import number_literal
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

TAIL = 0.005
"""The share of rows that may lie beyond each end of the grid."""
LIGHTEST = 1e-6
"""A tilt with less weight than this in all has no row within five widths."""
FAR = 150.0
"""Squared distances are capped here, where weights are nil, as subnormal numbers are slow."""
SMALLEST, LARGEST = 1e-150, 1e150
CHUNK = 4_096


@dataclass(frozen=True)
class _Axis:
    values: Floats
    centres: list[float]
    width: float

    def weights(self, rows: slice) -> Floats:
        """(centres, rows)."""
        with np.errstate(over="ignore"):
            distances = (self.values[rows] - np.array(self.centres)[:, None]) / self.width
            return np.asarray(np.exp(-0.5 * np.minimum(distances * distances, FAR)))


def make_heatmap(calibration: Version, request: HeatmapQuery) -> Heatmap:
    return heatmap_of(audit_calibration(calibration, request.alpha), request)


def heatmap_of(audited: AuditedCalibration, request: HeatmapQuery) -> Heatmap:
    table, model = audited.table, audited.calibration.model
    xs, ys = _numbers(table, request.x, "/x"), _numbers(table, request.y, "/y")
    if request.x == request.y:
        raise InvalidError.at("/y", f"x and y are both {quoted(request.x)}. Name two columns.")
    kept = ~(np.isnan(xs) | np.isnan(ys))
    if not kept.any():
        detail = (
            f"No row has both {quoted(request.x)} and {quoted(request.y)}. Choose other columns."
        )
        raise InvalidError.at("/y", detail)
    x, y = _axis(xs[kept], request.x, "/x", request), _axis(ys[kept], request.y, "/y", request)
    measures = audited.audit.chances
    clusters = audited.audit.clusters
    own = np.ones(len(x.values)) if clusters is None else clusters.weights[kept]
    efficiency = 1.0 if clusters is None else clusters.efficiency
    total, squares, sums = _sums(x, y, own, measures if kept.all() else measures[:, kept])

    names = [column_reference(request.x), column_reference(request.y)]
    gaps = [
        f"missing({name})" for name, v in zip(names, (xs, ys), strict=True) if np.isnan(v).any()
    ]
    guard = f"0 if {' or '.join(gaps)} else " if gaps else ""

    def tilt(*centre: float) -> str:
        centres, widths = (", ".join(map(number_literal, v)) for v in (centre, (x.width, y.width)))
        return f"{guard}gaussian([{', '.join(names)}], [{centres}], [{widths}])"

    # All cells share their widths, and so what the function class can promise for them.
    first = tilts_of(tilt(x.centres[0], y.centres[0]), Faults(table), "/x", UNLIMITED)
    shortfall = model.function_class.shortfall(first.precisions) if first.precisions else None
    loss = None if shortfall is None else len(model.score.sides) * shortfall * table.rows
    cells, places = [], np.argwhere(total >= LIGHTEST).tolist()
    texts = [tilt(x.centres[i], y.centres[j]) for i, j in places]
    proof = audited.audit.proof
    proved = proof.guaranteed(texts) if model.source.promises() else [False] * len(texts)
    for (i, j), text, guaranteed in zip(places, texts, proved, strict=True):
        weight = float(total[i, j])
        coverage, split, target = np.clip(sums[:, i, j] / weight, 0, 1).tolist()
        size = efficiency * weight**2 / float(squares[i, j])
        low, high = wilson(coverage, size)
        cells.append(
            Cell(
                tilt=text,
                coverage=coverage,
                low=low,
                high=high,
                effective_n=size,
                guaranteed=guaranteed,
                split_coverage=split,
                target=round(target, 10),
                floor=None if loss is None else max(0.0, target - loss / weight),
                x=x.centres[i],
                y=y.centres[j],
            )
        )
    return Heatmap(
        **audited.calibration.about(audited.alpha),
        x=request.x,
        y=request.y,
        cells=cells,
        warnings=_warnings(cells, table.rows - len(x.values), request) + model.source.caveats,
    )


def _numbers(table: Table, name: str, pointer: str) -> Floats:
    if name not in table.names:
        detail = f"The calibration has no column {quoted(name)}. {suggestion(name, table.names)}"
        raise InvalidError.at(pointer, detail, "missing_column")
    column = table.column(name)
    if column.kind != "number":
        others = [each for each in table.names if table.column(each).kind == "number"]
        raise InvalidError.at(
            pointer,
            f"{quoted(name)} is a {column.kind} column, and a heat map needs number columns. "
            f"{suggestion('', others)}",
        )
    values = column.numbers()
    unusable = ~((np.abs(values) <= LARGEST) | column.missing())
    if unusable.any():
        row = int(unusable.argmax())
        raise InvalidError.at(
            pointer,
            f"{quoted(name)} is {quoted(column.cell(row))} on calibration row {row}, which has no "
            "place on a heat map. Mend the cell, or choose another column.",
        )
    return values


def _axis(values: Floats, name: str, pointer: str, request: HeatmapQuery) -> _Axis:
    """Evenly spaced centres and a width, neither of which a few outliers can stretch."""
    least, most, whole = float(values.min()), float(values.max()), is_whole(values)
    if most - least < SMALLEST:
        detail = f"{quoted(name)} only spans {least:g} to {most:g}. Choose a column that varies."
        raise InvalidError.at(pointer, detail)
    low, high = np.quantile(values, [TAIL, 1 - TAIL], method="nearest").tolist()
    if high - low < SMALLEST or (whole and most - least < request.size):
        low, high = least, most
    spread = float(((values.clip(low, high) - low) / (high - low)).std()) * (high - low)
    step = (high - low) / (request.size - 1)
    if whole and step <= 10:
        stride = math.ceil(step)
        centres = np.arange(low + (high - low) % stride // 2, high + 1, stride).tolist()
    else:
        digits = 1 - math.floor(math.log10(step))
        centres = [round(each, digits) for each in np.linspace(low, high, request.size).tolist()]
    return _Axis(values, sorted(set(centres)), float(f"{request.width * spread:.3g}"))


def _sums(x: _Axis, y: _Axis, own: Floats, measures: Floats) -> tuple[Floats, Floats, Floats]:
    """For each cell, the sum of the weights, of their squares, and of each weighted measure.

    A cell's weights are a product of one factor for each axis, so each sum is a matrix product.
    `own` are the weights that the rows have before any tilt.
    """
    shape = (len(x.centres), len(y.centres))
    total, squares, sums = np.zeros(shape), np.zeros(shape), np.zeros((len(measures), *shape))
    for start in range(0, measures.shape[1], CHUNK):
        check_caller()
        rows = slice(start, start + CHUNK)
        across, up = x.weights(rows) * own[rows], y.weights(rows).T
        total += across @ up
        squares += np.square(across) @ np.square(up)
        for into, measure in zip(sums, measures[:, rows], strict=True):
            into += (across * measure) @ up
    return total, squares, sums


def _warnings(cells: list[Cell], left_out: int, request: HeatmapQuery) -> list[str]:
    warnings = []
    if left_out:
        warnings.append(
            coded(
                "rows_skipped",
                f"Rows with {quoted(request.x)} or {quoted(request.y)} missing are left out: "
                f"{left_out:,}.",
            )
        )
    if not cells:
        warnings.append(coded("no_cells", "No cell has a row near it. Raise `width` or `size`."))
    if thin := sum(cell.effective_n < TRUSTED_ROWS for cell in cells):
        warnings.append(
            coded(
                "few_effective_rows",
                f"The effective sample size is below {TRUSTED_ROWS}, too small to trust the "
                f"estimate, in {thin:,} of {len(cells):,} cells. Raise `width`, or add calibration "
                "rows there.",
            )
        )
    return warnings
