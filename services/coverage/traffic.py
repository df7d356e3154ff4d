"""Estimate the tilt that turns the calibration's rows into a sample of expected traffic."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.schemas import messages
from tiltproof.schemas.base import InvalidRows
from tiltproof.schemas.messages import coded
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import LISTED_NAMES, InvalidError, quoted, suggestion
from tiltproof.services.coverage.contrasts import Gap, contrast
from tiltproof.services.coverage.estimates import wilson
from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.objects import holds_objects
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.headers import Headers
from tiltproof.services.tables.roles import holds_dates, role_of
from tiltproof.services.tables.skipping import refuse_sample
from tiltproof.solvers.density_ratio import FOLDS, Ratios, density_ratios
from tiltproof.solvers.problem import Floats

FEWEST_ROWS, ENOUGH_ROWS = 2 * FOLDS, 100
MOST_COLUMNS = 500
CHANCE = 1e-3
"""A gap that is likelier than this with no shift gets no warning."""
SMALLEST_GAP = 0.002
"""A smaller share of the traffic cannot move the estimate, and gets no warning."""
SEPARATED_SHARE = 0.01
LISTED_GAPS = 5
SHARPER = 1.25
"""Weights to this power stand for a shift that is sharper than the trees could draw."""


class Traffic(NamedTuple):
    weights: Floats
    """One for each calibration row."""
    rows: int
    """How many of the traffic's rows the weights were fitted to."""
    columns: list[str]
    warnings: list[str]

    def interval(self, covered: Floats, clusters: Clusters | None = None) -> tuple[float, float]:
        """An interval that allows for sharper weights too, since learned ones blur a shift."""
        # The traffic is a sample too. It adds at most the variance of as many labelled rows.
        variance = float(self.weights @ self.weights)
        if clusters is not None:
            variance = 1 / clusters.size(self.weights)
        size = 1 / (variance + 1 / self.rows)
        shares = [np.average(covered, weights=self.weights**power) for power in (1, SHARPER)]
        low, high = np.clip([min(shares), max(shares)], 0, 1).tolist()
        return wilson(low, size)[0], wilson(high, size)[1]


def weigh_traffic(
    model: Model,
    table: Table,
    covered: Floats,
    sent: Table,
    asked: list[str] | None,
    invalid_rows: InvalidRows,
) -> Traffic:
    """`covered` is each calibration row's chance of being covered when it is left out."""
    _check_rows(table, sent.rows)
    sent.read_as_text([name for name in table.names if table.column(name).kind == "text"])
    headers, whole = sent.adopt(table.names), sent
    columns, warnings = _choose_columns(model, table, list(headers), asked)
    sent = Table({name: whole.column(name) for name in columns}, whole.rows)
    sent.lines = whole.lines
    warnings += whole.notes
    faults = _find_faults(table, sent)
    if invalid_rows == "error":
        refuse_sample(faults)
    if faults:
        warnings.append(
            coded(
                "rows_skipped",
                f"{faults.rows.sum():,} of the traffic's rows are invalid, and left out.",
            )
        )
        sent = sent.take(np.flatnonzero(~faults.rows))
        _check_rows(table, sent.rows)
    if sent.rows < ENOUGH_ROWS:
        warnings.append(
            coded(
                "little_traffic",
                f"The traffic has {sent.rows} rows, so only a large shift can be seen. "
                f"Send at least {ENOUGH_ROWS}.",
            )
        )
    contrasts = [contrast(name, table.column(name), sent.column(name)) for name in columns]
    levels = [each.levels for each in contrasts for _ in each.codes]
    if not levels:
        raise InvalidError.at("/data", "The shared columns hold no values. Send others.")
    codes = np.column_stack([column for each in contrasts for column in each.codes])
    check_caller()
    ratios = density_ratios(codes, levels, covered)
    gaps = [gap for each in contrasts for gap in each.gaps if _matters(gap, table.rows)]
    warnings += _gap_warnings(gaps + _separated(ratios, gaps))
    return Traffic(ratios.weights, len(ratios.fitted), columns, warnings)


def _check_rows(table: Table, sent: int) -> None:
    if min(table.rows, sent) < FEWEST_ROWS:
        raise InvalidError.at(
            "/data",
            f"The traffic has {sent:,} usable rows and the calibration {table.rows:,}. Comparing "
            f"them takes at least {FEWEST_ROWS} of each: add rows, or send "
            + messages.cure("tilts")
            + ".",
        )


def _choose_columns(
    model: Model, table: Table, sent: list[str], asked: list[str] | None
) -> tuple[list[str], list[str]]:
    """The columns to compare, with those of the conditions first, and warnings about the rest."""
    usable = [
        name for name in table.names if name not in (*model.score.targets, *model.score.lists)
    ]
    offered, warnings = set(sent), []
    if asked is not None:
        _check_asked(asked, model, usable, sent)
        columns = list(dict.fromkeys(asked))
        cure = "Name one in " + messages.cure("columns") + ", or leave that out."
    else:
        read = {*model.design.columns, *model.function_class.columns, *model.score.columns}
        shared = sorted((name for name in usable if name in offered), key=lambda n: n not in read)
        ids = [
            name
            for name in shared
            if name not in read
            and (name == model.cluster_column or role_of(name, table.column(name)))
        ]
        ids = [name for name in ids if not holds_objects(table.column(name))]
        columns = [name for name in shared if name not in ids]
        cure = f"Send a column of the calibration, other than its target: {_listed(usable)}."
        if ids:
            warnings.append(
                coded(
                    "columns_left_out",
                    "These columns look like ids or timestamps, and are not compared: "
                    f"{_listed(ids)}. To compare one, name it in " + messages.cure("columns") + ".",
                )
            )
            cure = warnings[0] + " " + cure
        if absent := [name for name in usable if name in read and name not in offered]:
            warnings.append(
                coded(
                    "columns_absent",
                    f"The traffic lacks {_listed(absent)}, which the calibration reads. The "
                    "estimate assumes no shift there beyond what the compared columns explain.",
                )
            )
        unmatched = Headers(offered.difference(table.names))
        if near := [name for name in usable if name not in offered and unmatched.matches(name)]:
            warnings.append(
                coded(
                    "near_spelling",
                    f"The traffic spells {_listed(near)} with other case or spaces, so a shift "
                    "there is not seen. Use the calibration's spelling.",
                )
            )
    if not columns:
        pointer = "/data" if asked is None else "/columns"
        raise InvalidError.at(pointer, "There is no column to compare. " + cure)
    if len(columns) > MOST_COLUMNS:
        raise InvalidError.at(
            "/columns",
            f"There are {len(columns):,} columns to compare. Name at most {MOST_COLUMNS} in "
            + messages.cure("columns")
            + ".",
        )
    return columns, warnings


def _check_asked(asked: list[str], model: Model, usable: list[str], sent: list[str]) -> None:
    sides = {"calibration": dict.fromkeys(usable), "traffic": dict.fromkeys(sent)}
    for place, name in enumerate(asked):
        if name in model.score.targets:
            detail = f"{quoted(name)} is the outcome, unknown for traffic. Ask for it as a tilt."
            raise InvalidError.at(f"/columns/{place}", detail)
        if name in model.score.lists:
            detail = (
                f"{quoted(name)} holds lists of any length, which cannot be compared. Remove it."
            )
            raise InvalidError.at(f"/columns/{place}", detail)
        for side, names in sides.items():
            if name not in names:
                detail = f"The {side} has no column {quoted(name)}. {suggestion(name, names)}"
                raise InvalidError.at(f"/columns/{place}", detail)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return (", ".join(map(quoted, names[:LISTED_NAMES])) or "there are none") + more


def _find_faults(table: Table, sent: Table) -> Faults:
    """Cells that are neither missing nor of the calibration's kind."""
    faults = Faults(sent)
    for name in sent.names:
        stored, column = table.column(name), sent.column(name)
        if stored.kind == "vector":
            width, values = stored.vectors().shape[1], column.vectors()
            usable = np.isfinite(values).all(axis=1) & (values.shape[1] == width)
            cure = f"give a list of {width} finite numbers."
            faults.add(~usable & ~column.missing(), name, cure.format)
        elif holds_dates(stored):
            faults.add_non_dates(np.isnan(column.dates()) & ~column.missing(), name)
        elif stored.kind not in TEXTUAL:
            faults.add_non_numbers(~np.isfinite(column.numbers()) & ~column.missing(), name)
    return faults


def _matters(gap: Gap, stored: int) -> bool:
    """With no shift, k of the traffic's rows are the most extreme with about this chance."""
    count, sent = int(gap.rows.sum()), len(gap.rows)
    chance = (count + 1) * math.exp(count * math.log(sent / (sent + stored)))
    return count >= SMALLEST_GAP * sent and (not gap.by_chance or chance < CHANCE)


def _separated(ratios: Ratios, found: list[Gap]) -> list[Gap]:
    """Rows in no other gap, which the classifier sets beyond every calibration row."""
    rows = ratios.second > ratios.first.max()
    for other in found:
        rows &= ~other.rows[ratios.fitted]
    what = "a mix of values that a classifier separates from every calibration row"
    gap = Gap(rows, what, by_chance=True)
    return [gap] if rows.mean() >= SEPARATED_SHARE and _matters(gap, len(ratios.first)) else []


def _gap_warnings(gaps: list[Gap]) -> list[str]:
    gaps = sorted(gaps, key=lambda gap: -gap.rows.mean())
    warnings = [
        coded(
            "traffic_outside",
            f"{100 * gap.rows.mean():.3g}% of the traffic lies outside the calibration data: it "
            f"has {gap.what}. The estimate does not hold for those rows. Calibrate on some like "
            "them.",
        )
        for gap in gaps[:LISTED_GAPS]
    ]
    if len(gaps) > LISTED_GAPS:
        more = len(gaps) - LISTED_GAPS
        warnings.append(
            coded(
                "traffic_outside",
                f"Smaller shares lie outside the calibration data in {more} more ways.",
            )
        )
    return warnings
