"""Estimate coverage under tilts from an audit."""

from collections.abc import Iterator, Sequence

import numpy as np

from schemas.coverage import Estimate
from services.calibration.model import Model
from services.conditions import Tilts, tilts_of
from services.coverage.audit import Audit
from services.errors import InvalidError, Place, quoted
from services.expressions import column_reference
from services.limits import Limits
from services.tables import Faults, Table
from solvers.problem import Floats
from solvers.span import in_span

ALL_ROWS = "all rows"
NORMAL_QUANTILE = 1.959963984540054
"""For intervals at 95%."""
TRUSTED_ROWS = 30
"""Below this effective sample size, an estimate carries a warning."""
LISTED_TILTS = 5


def named_tilts(texts: Sequence[str], table: Table, limits: Limits) -> Iterator[Tilts]:
    """The tilts that the expressions give on the calibration's rows, one at a time."""
    if len(texts) > limits.conditions:
        detail = f"There are {len(texts):,} tilts. Send at most {limits.conditions:,} at a time."
        raise InvalidError.at("/tilt", detail)
    for text in texts:
        faults = Faults(table)
        tilts = tilts_of(text, faults, "/tilt", limits)
        faults.refuse(
            f"Make the tilt {quoted(text)} defined on every calibration row, "
            "as in `not missing(x) and x > 0`."
        )
        _check_weights(tilts)
        yield tilts


def _check_weights(tilts: Tilts) -> None:
    if tilts.weights is None:
        return
    for name, weights in zip(tilts.names, _each(tilts.weights), strict=True):
        row = int(weights.argmin())
        if weights[row] < 0:
            detail = (
                f"The tilt {quoted(name)} is {weights[row]:g} on calibration row {row}. A tilt "
                "weights rows, so it cannot be negative: compare it, or wrap it in exp() or abs()."
            )
            raise InvalidError(detail, [Place(pointer="/tilt", row=row, detail=detail)])
    if not tilts.weights.any():
        raise InvalidError.at(
            "/tilt",
            f"The tilt {quoted(tilts.names[0])} is zero on every calibration row, so nothing is "
            "known of its coverage. Widen it.",
        )


def default_tilts(model: Model, table: Table) -> list[Tilts]:
    """All rows, and each condition. A term that is negative somewhere is shifted to start at 0."""
    found = [Tilts([ALL_ROWS], None, np.ones(table.rows), frozenset())]
    conditions = model.design.tilts(Faults(table))
    if model.labels:
        labels = f"category({column_reference(model.score.target)})"
        conditions.append(tilts_of(labels, Faults(table), "/by_label"))
    for tilts in conditions:
        if tilts.weights is None:
            found.append(tilts)
            continue
        shifts = np.maximum(-_each(tilts.weights).min(axis=1), 0)
        names = [
            f"({name}) + {shift!r}" if shift else name
            for name, shift in zip(tilts.names, shifts.tolist(), strict=True)
        ]
        found.append(tilts._replace(names=names, weights=tilts.weights + shifts))
    return found


def _each(weights: Floats) -> Floats:
    """(k, n): the weights of each tilt."""
    return weights.reshape(len(weights), -1).T


def estimate(audit: Audit, tilts: Tilts, model: Model) -> list[Estimate]:
    """One estimate for each of the tilts that weights any row."""
    if tilts.codes is not None:
        count = len(tilts.names)
        total = squares = np.bincount(tilts.codes, minlength=count).astype(np.float64)
        sums = np.array([np.bincount(tilts.codes, row, count) for row in audit.measures], float)
    else:
        assert tilts.weights is not None
        weights = _each(tilts.weights)
        weights = weights / np.maximum(weights.max(axis=1, keepdims=True), np.finfo(float).tiny)
        total, squares = weights.sum(axis=1), np.einsum("ij,ij->i", weights, weights)
        sums = audit.measures @ weights.T
    guaranteed = in_span(sums[3:], np.sqrt(squares))
    guaranteed &= model.recipe.by_label or model.score.target not in tilts.columns
    estimates = []
    for place in np.flatnonzero(total).tolist():
        coverage, split, target = np.clip(sums[:3, place] / total[place], 0, 1).tolist()
        size = float(total[place] ** 2 / squares[place])
        low, high = wilson(coverage, size)
        estimates.append(
            Estimate(
                tilt=tilts.names[place],
                coverage=coverage,
                low=low,
                high=high,
                effective_n=size,
                guaranteed=bool(guaranteed[place]),
                split_coverage=split,
                target=round(target, 10),
                floor=_floor(tilts, model, target),
            )
        )
    return estimates


def _floor(tilts: Tilts, model: Model, target: float) -> float | None:
    """The coverage that the function class guarantees under a Gaussian tilt, if it has a bound."""
    if tilts.precisions is None or tilts.weights is None:
        return None
    shortfall = model.function_class.shortfall(tilts.precisions)
    if shortfall is None:
        return None
    loss, mean = len(model.score.sides) * shortfall, float(tilts.weights.mean())
    return target - loss / mean if loss < target * mean else 0.0


def wilson(share: float, size: float, quantile: float = NORMAL_QUANTILE) -> tuple[float, float]:
    """Wilson's interval for a share seen in a sample of that size."""
    spread = quantile**2 / size
    centre = (share + spread / 2) / (1 + spread)
    half = (spread * share * (1 - share) + spread**2 / 4) ** 0.5 / (1 + spread)
    return max(0.0, min(share, centre - half)), min(1.0, max(share, centre + half))


def size_warnings(estimates: Sequence[Estimate]) -> list[str]:
    thin = [each.tilt for each in estimates if each.effective_n < TRUSTED_ROWS]
    if not thin:
        return []
    more = f" and {len(thin) - LISTED_TILTS} more" if len(thin) > LISTED_TILTS else ""
    return [
        f"The effective sample size is below {TRUSTED_ROWS}, too small to trust the estimate, for "
        f"{'; '.join(thin[:LISTED_TILTS])}{more}. Widen the tilt, or add calibration rows there."
    ]
