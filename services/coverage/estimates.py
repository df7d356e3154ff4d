"""Estimate coverage under tilts from an audit."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltproof.schemas.coverage import Estimate
from tiltproof.schemas.messages import coded
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.coverage.audit import Audit, tilted_sums
from tiltproof.services.model.conditions import Tilts, tilts_of
from tiltproof.services.model.conditions.terms import ScalarTerms
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

ALL_ROWS = "all rows"
NORMAL_QUANTILE = 1.959963984540054
"""For intervals at 95%."""
TRUSTED_ROWS = 30
"""Below this effective sample size, an estimate carries a warning."""
LISTED_TILTS = 5


def named_tilts(
    texts: Sequence[str], table: Table, limits: Limits, in_body: bool = False
) -> Iterator[Tilts]:
    """The tilts that the expressions give on the calibration's rows, one at a time."""
    if len(texts) > limits.conditions:
        detail = f"There are {len(texts):,} tilts. Send at most {limits.conditions:,} at a time."
        raise InvalidError.at("/tilts" if in_body else "/tilt", detail)
    for place, text in enumerate(texts):
        check_caller()
        faults, pointer = Faults(table), f"/tilts/{place}" if in_body else "/tilt"
        tilts = tilts_of(text, faults, pointer, limits)
        faults.refuse(
            f"Make the tilt {quoted(text)} defined on every calibration row, "
            "as in `not missing(x) and x > 0`."
        )
        _check_weights(tilts, pointer)
        yield tilts


def given_tilt(given: Sequence[float], rows: int) -> Tilts:
    """The tilt of a weight for each of the calibration's rows."""
    if len(given) != rows:
        raise InvalidError.at(
            "/weights",
            f"There are {len(given):,} weights, and the calibration stores {rows:,} rows. Send one "
            "for each, in order, with none for rows that it skipped or set aside.",
        )
    weights = np.array(given, np.float64)
    if (weights < 0).any():
        row = int((weights < 0).argmax())
        detail = f"The weight of calibration row {row} is {weights[row]:g}. Give 0 or more."
        raise InvalidError(detail, [FaultPlace(pointer=f"/weights/{row}", row=row, detail=detail)])
    if not weights.any():
        raise InvalidError.at("/weights", "Every weight is zero. Make some of them positive.")
    return Tilts(["weights"], None, weights, frozenset())


def _check_weights(tilts: Tilts, pointer: str) -> None:
    if tilts.weights is None:
        return
    for name, weights in zip(tilts.names, _each(tilts.weights), strict=True):
        row = int(weights.argmin())
        if weights[row] < 0:
            detail = (
                f"The tilt {quoted(name)} is {weights[row]:g} on calibration row {row}. A tilt "
                "weights rows, so it cannot be negative: compare it, or wrap it in exp() or abs()."
            )
            raise InvalidError(detail, [FaultPlace(pointer=pointer, row=row, detail=detail)])
    if not tilts.weights.any():
        raise InvalidError.at(
            pointer,
            f"The tilt {quoted(tilts.names[0])} is zero on every calibration row, so nothing is "
            "known of its coverage. Widen it.",
        )


def condition_tilts(model: Model, table: Table) -> list[Tilts]:
    """All rows, and each condition."""
    conditions = [Tilts([ALL_ROWS], None, np.ones(table.rows), frozenset())]
    conditions += model.design.tilts(Faults(table))
    groups, targets = model.label_groups, model.score.targets
    if groups.within is not None or groups.has_pools or (model.labels and len(targets) > 1):
        columns = frozenset([*targets, *filter(None, [groups.within])])
        conditions.append(Tilts(groups.tilt_names(), groups.row_terms(table), None, columns))
    elif model.labels:
        labels = f"category({column_reference(model.score.target)})"
        conditions.append(tilts_of(labels, Faults(table), "/by_label"))
    return conditions


def default_tilts(model: Model, table: Table) -> list[Tilts]:
    """The same, with a term that is negative somewhere shifted to start at 0."""
    found = []
    for tilts in condition_tilts(model, table):
        check_caller()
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


def outside_tilts(model: Model, table: Table) -> list[Tilts]:
    """The outside of each condition that is a group, unless it is empty or a condition itself."""
    scalars = [terms for terms in model.design.terms if isinstance(terms, ScalarTerms)]
    groups = []
    for terms in scalars:
        with np.errstate(all="ignore"):
            values = terms.values(table)
        # A column of zeros and ones is a group in all but name.
        if ((values == 0) | (values == 1)).all() and not values.all():
            groups.append((terms, values == 1))
    listed, found = {np.packbits(inside).tobytes() for _, inside in groups}, []
    for terms, inside in groups:
        if np.packbits(~inside).tobytes() not in listed:
            negated, subtracted = outside_names(terms.expression.text)
            name = negated if terms.value.group else subtracted
            found.append(Tilts([name], None, 1.0 - inside, frozenset(terms.expression.columns)))
    return found


def outside_names(group: str) -> tuple[str, str]:
    """The tilt of a group's outside: where the group is true or false, and where it is 1 or 0."""
    return f"not ({group})", f"1 - ({group})"


def _each(weights: Floats) -> Floats:
    """(k, n): the weights of each tilt."""
    return weights.reshape(len(weights), -1).T


def estimate(
    audit: Audit, tilts: Tilts, model: Model, promised: bool | None = None
) -> list[Estimate]:
    """One estimate for each of the tilts that weights any row.

    `promised` says whether they are guaranteed, for a caller who knows.
    """
    sums, total, sizes = _tilted(audit, tilts)
    if not model.source.promises(about_outcomes=not tilts.columns.isdisjoint(model.score.targets)):
        promised = False
    guaranteed = (
        audit.proof.guaranteed(tilts.names) if promised is None else [promised] * len(total)
    )
    estimates = []
    for place in np.flatnonzero(total).tolist():
        coverage, split, target = np.clip(sums[:, place] / total[place], 0, 1).tolist()
        size = float(sizes[place])
        low, high = wilson(coverage, size)
        estimates.append(
            Estimate(
                tilt=tilts.names[place],
                coverage=coverage,
                low=low,
                high=high,
                effective_n=size,
                guaranteed=guaranteed[place],
                split_coverage=split,
                target=round(target, 10),
                floor=_floor(tilts, model, target),
            )
        )
    return estimates


def _tilted(audit: Audit, tilts: Tilts) -> tuple[Floats, Floats, Floats]:
    """For each tilt: the sums of the audit's chances, its total weight and its effective size."""
    clusters, count = audit.clusters, len(tilts.names)
    own = None if clusters is None else clusters.weights
    chances = audit.chances if own is None else audit.chances * own
    if tilts.codes is not None:
        total = np.bincount(tilts.codes, own, count).astype(np.float64)
        sizes = total if clusters is None else clusters.sizes(tilts.codes, count)
        return tilted_sums(chances, tilts), total, sizes
    assert tilts.weights is not None
    weights = _each(tilts.weights)
    largest = weights.max(axis=1, keepdims=True)
    weights = weights / np.where(largest > 0, largest, 1)
    sums = tilted_sums(chances, tilts._replace(weights=weights.T))
    if clusters is not None:
        weights = weights * clusters.weights
        return sums, weights.sum(axis=1), np.array([clusters.size(each) for each in weights])
    total, squares = weights.sum(axis=1), np.einsum("ij,ij->i", weights, weights)
    return sums, total, total**2 / np.where(squares > 0, squares, 1)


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
        coded(
            "few_effective_rows",
            f"The effective sample size is below {TRUSTED_ROWS}, too small to trust the estimate, "
            f"for {'; '.join(thin[:LISTED_TILTS])}{more}. Widen the group, or add calibration rows "
            "there.",
        )
    ]
