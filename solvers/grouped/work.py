"""The state of one run of the simplex, as a change from the stored tableau.

A run looks only at its members, which are the rows nearest to the plane and their groups' keys.
A group that has members is active, and has a place. A slot is one of the k places of an extra.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.grouped.tableau import (
    BELOW,
    KEY_RESIDUAL,
    NOISE,
    RESIDUAL,
    SIDE,
    SIZE,
    WEIGHT,
    GroupedBasis,
    GroupedTableau,
    is_astray,
)
from tiltproof.solvers.jit import step
from tiltproof.solvers.problem import Floats, Integers, Mask

OPTIMAL, INFEASIBLE, UNFINISHED, NEEDS_ROOM, UNCERTIFIED = range(5)
"""How a run or a step ended. UNCERTIFIED is a stall, drift in V, or scores too blurred to order."""

MEMBERS, ACTIVE, WIDTH, PIVOTS, TILTS, FULL = range(6)
"""The counts of a run. WIDTH is how many of the nearest rows are members, TILTS is the pivots that
moved the slopes, and FULL is one once a row has found no room."""


class GroupedWork(NamedTuple):
    # One entry for each member.
    rows: Integers
    places: Integers
    following: Integers
    """The next member of the same group, or −1."""
    moving: Integers
    """The members that move along the current edge."""
    heap: Integers
    crossed: Integers
    # One entry for each active group.
    groups: Integers
    keys: Integers
    """The member that is its key."""
    heads: Integers
    """Its first member."""
    widths: Integers
    """How many of its own nearest rows are members."""
    extra_counts: Integers

    # One entry for each member.
    sides: Floats
    residuals: Floats
    key_residuals: Floats
    noise: Floats
    sizes: Floats
    weights: Floats
    heights: Floats
    rates: Floats
    """How fast the plane rises at the member, along the current edge."""
    distances: Floats
    key_distances: Floats
    # One entry for each active group.
    needs: Floats
    """What the shares of its basic rows add up to."""
    pulls: Floats
    """Its part of the query, which is one for the query's own group."""
    key_shares: Floats
    key_weights: Floats

    # One entry for each slot.
    target: Floats
    """What the extras' shares times their differences from their keys must add up to."""
    query: Floats
    query_sizes: Floats
    """The query's difference from the keys, and the sizes of its terms."""
    shares: Floats
    extra_weights: Floats
    """The query as a combination of the extras' differences."""
    edge: Floats
    slopes: Floats
    key_slopes: Floats
    slope_noise: Floats
    """How far the slopes have moved from the stored ones, and the error of that."""
    column: Floats
    ratios: Floats

    extras: Integers
    """The member in each slot."""
    inverse: Floats
    """V, whose row j gives the weight of slot j in a row of U."""
    table: Floats
    """(k, capacity): the members' U."""
    is_member: Mask
    group_places: Integers
    """One more than each group's place, or zero if it is not active."""
    counts: Integers


def new_work(tableau: GroupedTableau, capacity: int) -> GroupedWork:
    """Room for runs with up to `capacity` members."""
    count, rank = tableau.table.shape
    arrays = [
        np.full(capacity, -1),
        *np.empty((10, capacity), np.int64),
        *np.empty((14, capacity)),
        *np.empty((11, rank)),
        np.empty(rank, np.int64),
        np.empty((rank, rank)),
        np.empty((rank, capacity)),
        np.zeros(count, np.bool_),
        np.zeros(len(tableau.keys), np.int64),
        np.zeros(FULL + 1, np.int64),
    ]
    return GroupedWork._make(arrays)


def last_basis(tableau: GroupedTableau, work: GroupedWork) -> GroupedBasis:
    """The basis at which the last run ended."""
    members, active = work.counts[MEMBERS], work.counts[ACTIVE]
    keys, below = tableau.keys.copy(), tableau.rows[:, SIDE] == BELOW
    keys[work.groups[:active]] = work.rows[work.keys[:active]]
    below[work.rows[:members]] = work.sides[:members] == BELOW
    return GroupedBasis(keys, work.rows[work.extras], below)


@step
def clear(work: GroupedWork) -> None:
    for member in range(work.counts[MEMBERS]):
        work.is_member[work.rows[member]] = False
    for place in range(work.counts[ACTIVE]):
        work.group_places[work.groups[place]] = 0
    for count in range(len(work.counts)):
        work.counts[count] = 0


@step
def take_in(tableau: GroupedTableau, work: GroupedWork, row: int, spread: Floats) -> None:
    """Make a row a member, and its group active, if they are not. A row astray changes sides.

    `spread` is each group's pull, if the query is a mixture of them all.
    """
    if work.is_member[row]:
        return
    if work.counts[MEMBERS] + 2 > len(work.rows):
        work.counts[FULL] = 1
        return
    group = tableau.groups[row]
    place = work.group_places[group] - 1
    if place < 0:
        place = work.counts[ACTIVE]
        work.counts[ACTIVE] = work.group_places[group] = place + 1
        work.groups[place], work.heads[place] = group, -1
        work.widths[place] = work.extra_counts[place] = 0
        work.needs[place] = tableau.needs[group]
        work.pulls[place] = spread[group] if len(spread) else 0.0
        work.keys[place] = _append(tableau, work, tableau.keys[group], place)
    if not work.is_member[row]:
        member = _append(tableau, work, row, place)
        if work.counts[PIVOTS]:
            seat(tableau, work, member)


@step
def _append(tableau: GroupedTableau, work: GroupedWork, row: int, place: int) -> int:
    member, line = int(work.counts[MEMBERS]), tableau.rows[row]
    work.counts[MEMBERS], work.is_member[row] = member + 1, True
    if work.rows[member] != row:  # most members are those of the last run, in the same places
        for slot in range(len(work.extras)):
            work.table[slot, member] = tableau.table[row, slot]
    work.rows[member], work.places[member] = row, place
    work.following[member], work.heads[place] = work.heads[place], member
    work.sides[member], work.weights[member] = line[SIDE], line[WEIGHT]
    work.residuals[member], work.key_residuals[member] = line[RESIDUAL], line[KEY_RESIDUAL]
    work.noise[member], work.sizes[member] = line[NOISE], line[SIZE]
    return member


@step
def locate(
    tableau: GroupedTableau, work: GroupedWork, row: int, key: int
) -> tuple[float, float, float]:
    """A row's residual, key residual and noise, for the plane through its group's present key."""
    shift = key_shift = noise = 0.0
    if work.counts[TILTS]:
        own, keyed = tableau.table[row], tableau.table[key]
        for slot in range(len(own)):
            difference = own[slot] - keyed[slot]
            shift += difference * work.slopes[slot]
            key_shift += difference * work.key_slopes[slot]
            noise += abs(difference) * work.slope_noise[slot]
    line, key_line = tableau.rows[row], tableau.rows[key]
    return (
        line[RESIDUAL] - key_line[RESIDUAL] - shift,
        line[KEY_RESIDUAL] - key_line[KEY_RESIDUAL] - key_shift,
        line[NOISE] + key_line[NOISE] + noise,
    )


@step
def seat(tableau: GroupedTableau, work: GroupedWork, member: int) -> bool:
    """Work out a member's residuals afresh, and say whether it had to change sides."""
    key = work.keys[work.places[member]]
    residual, key_residual, noise = locate(tableau, work, work.rows[member], work.rows[key])
    work.residuals[member], work.key_residuals[member] = residual, key_residual
    work.noise[member] = noise
    side, size = work.sides[member], work.sizes[member] + work.sizes[key]
    if not is_astray(side, residual, key_residual, noise, size):
        return False
    set_side(work, member, -side)
    return True


@step
def set_side(work: GroupedWork, member: int, side: float) -> None:
    """Put a member on a side, or in the basis, and leave the basic rows to make up for it."""
    gain = (side == BELOW) - (work.sides[member] == BELOW)
    work.sides[member] = side
    if gain:
        place, weight = work.places[member], gain * work.weights[member]
        key = work.keys[place]
        work.needs[place] -= weight
        for slot in range(len(work.extras)):
            work.target[slot] -= weight * (work.table[slot, member] - work.table[slot, key])


@step
def set_key(work: GroupedWork, place: int, member: int) -> None:
    old, work.keys[place] = work.keys[place], member
    for slot in range(len(work.extras)):
        difference = work.table[slot, member] - work.table[slot, old]
        work.target[slot] -= work.needs[place] * difference
        work.query[slot] -= work.pulls[place] * difference
        work.query_sizes[slot] += work.pulls[place] * abs(difference)


@step
def express(work: GroupedWork, stored: Floats, out: Floats) -> None:
    """Turn a row of U into a combination of the present extras' differences."""
    for slot in range(len(out)):
        total, line = 0.0, work.inverse[slot]
        for column in range(len(out)):
            total += line[column] * stored[column]
        out[slot] = total


@step
def largest(values: Floats) -> float:
    size = 0.0
    for index in range(len(values)):
        size = max(size, abs(values[index]))
    return size


@step
def drop_below(values: Floats, limit: float) -> None:
    for index in range(len(values)):
        if abs(values[index]) < limit:
            values[index] = 0.0
