"""Independent, well-conditioned columns with the same span as the problem's.

Columns are centred on one of their own values and scaled by a power of two, which keeps whole
numbers exact and indicators sparse. A pivoted QR then sorts them into strong columns, which are
kept, weak ones, which are replaced by their part outside the others, and dependent ones, which
become tests that a query must pass to be in the row space.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from tiltproof.solvers.interpret import interpreted_if_small, step
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.passes import BLOCK as BLOCK
from tiltproof.solvers.linear.passes import blocks, column_ranges, row_sizes
from tiltproof.solvers.linear.tolerances import OFFSET_WEIGHT, RANK, SPAN, TYPICAL, WEAK
from tiltproof.solvers.problem import Floats, Integers, Mask
from tiltproof.solvers.rounding import EPSILON

SPLITTER = 2.0**27 + 1
"""Cuts a float into two halves whose products are exact."""

OFFSET, SCALE, LIMIT = range(3)


class Frame(NamedTuple):
    columns: Floats
    """(3, d): each column's OFFSET and SCALE, and for each relation the LIMIT on its value."""
    strong: Integers
    """The columns that are kept as they are."""
    relations: Floats
    """(d − strong, d) combinations of the scaled columns: the weak ones, then the dependent."""


def find_frame(features: Floats) -> tuple[Frame, int]:
    """The frame of some distinct feature rows, and their rank."""
    count, width = features.shape
    columns = np.zeros((3, width))
    features = np.require(features, np.float64, ["C", "A", "W"])
    ranges = zip(features.T, *column_ranges(features), strict=True)
    columns[:LIMIT] = np.transpose([offset_and_scale(*column) for column in ranges])
    columns[:LIMIT, 0] = 0.0, 1.0
    offsets = np.abs(columns[OFFSET] * columns[SCALE])
    parts = [features[rows] for rows in blocks(count)]

    factor: Any = np.zeros((0, width))
    for block in parts:
        factor = np.linalg.qr(np.vstack([factor, _balanced(block, columns)]), mode="r")
    lengths = np.linalg.norm(factor, axis=0)
    weights = np.where(lengths > 0, lengths + OFFSET_WEIGHT * offsets * lengths[0], 1.0)
    factor, order = linalg.qr(factor / weights, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(factor)) > RANK))
    factor = factor[:rank] * weights[order]
    is_strong = np.abs(np.diag(factor)) > WEAK * lengths[order[:rank]]

    square = factor[:, :rank]
    weak = linalg.solve_triangular(square, np.eye(rank))[:, ~is_strong].T * lengths[0]
    dependent = -linalg.solve_triangular(square, factor[:, rank:]).T
    dependent[np.abs(dependent) < EPSILON] = 0.0
    relations = np.zeros((len(weak) + width - rank, width))
    relations[:, order[:rank]] = np.vstack([weak, dependent])
    tests = relations[len(weak) :]
    tests[np.arange(width - rank), order[rank:]] = 1.0

    misses = np.zeros(len(tests))
    for block in parts if len(tests) else ():
        misses = np.maximum(misses, np.abs(_balanced(block, columns) @ tests.T).max(0))
    allowed = SPAN * np.abs(dependent).sum(axis=1) + 4 * EPSILON * np.abs(tests) @ offsets
    columns[LIMIT, len(weak) : len(relations)] = 4 * misses + allowed
    return Frame(columns, order[:rank][is_strong].astype(np.int64), relations), rank


def plain_frame(rank: int) -> Frame:
    """The frame of rows that hold an intercept and then columns that are already placed."""
    columns = np.zeros((3, rank + 1))
    columns[SCALE] = 1.0
    return Frame(columns, np.arange(1, rank + 1), np.zeros((0, rank + 1)))


def offset_and_scale(column: Floats, least: float, most: float) -> tuple[float, float]:
    """A middling value, and the power of two that brings a typical distance from it near one."""
    sample = np.sort(column[:: 1 + len(column) // BLOCK])
    offset = sample[len(sample) // 2]
    furthest = max(most - offset, offset - least)
    if furthest == 0:
        return offset, 1.0
    distances = np.append(np.abs(sample[sample != offset] - offset), furthest)
    typical = np.quantile(distances, 0.5, method="lower")
    exponent = np.frexp(max(typical, TYPICAL * furthest))[1]
    return offset, np.ldexp(1.0, min(1 - exponent, np.finfo(np.float64).maxexp - 1))


def _balanced(block: Floats, columns: Floats) -> Floats:
    """Scaled rows, each divided by its largest entry so that a far-off one hides no others."""
    scaled: Floats = (block - columns[OFFSET]) * columns[SCALE]
    scaled /= row_sizes(scaled)[:, None]
    return scaled


@interpreted_if_small(lambda frame, rank, features: 3 * features.size * (1 + len(frame.relations)))
@kernel
def place_rows(frame: Frame, rank: int, features: Floats) -> tuple[Floats, Mask]:
    """Rows in the frame's columns, and whether each is in the row space."""
    placed, inside = np.empty((len(features), rank)), np.empty(len(features), np.bool_)
    scaled = np.empty(features.shape[1])
    for row in range(len(features)):
        inside[row] = place(frame, features[row], scaled, placed[row])
    return placed, inside


@step
def place(frame: Frame, row: Floats, scaled: Floats, placed: Floats) -> bool:
    """Write one row in the frame's columns, and say whether it is in the row space."""
    largest = 0.0
    for column in range(len(row)):
        scaled[column] = row[column] - frame.columns[OFFSET, column] * row[0]
    for column in range(len(row)):
        scaled[column] *= frame.columns[SCALE, column]
        largest = max(largest, abs(scaled[column]))
    strong = len(frame.strong)
    for column in range(strong):
        placed[column] = scaled[frame.strong[column]]
    inside = True
    for relation in range(len(frame.relations)):
        value = _precise_dot(frame.relations[relation], scaled)
        if strong + relation < len(placed):
            placed[strong + relation] = value
        elif not abs(value) <= frame.columns[LIMIT, relation] * largest:
            inside = False
    return inside


@kernel
def _precise_dot(left: Floats, right: Floats) -> float:
    """A dot product in twice the precision, from error-free products and sums."""
    total = lost = 0.0
    for index in range(len(left)):
        a, b = left[index], right[index]
        if a != 0.0 and b != 0.0:
            a_high, b_high = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
            a_low, b_low, product = a - a_high, b - b_high, a * b
            lost += a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
            before, total = total, total + product
            added = total - before
            lost += (before - (total - added)) + (product - added)
    return total + lost
