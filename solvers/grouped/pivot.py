"""One exchange of the dual simplex: the row that leaves, its edge, and the update of V.

A key whose group has no extra leaves by moving that group's intercept alone, which costs nothing
for the other groups. Any other key first trades roles with an extra of its group.
"""

from tiltproof.solvers.grouped.tableau import BASIC
from tiltproof.solvers.grouped.work import (
    ACTIVE,
    MEMBERS,
    TILTS,
    GroupedWork,
    drop_below,
    express,
    largest,
    set_key,
    set_side,
)
from tiltproof.solvers.jit import step
from tiltproof.solvers.linear.tolerances import CANCELLED, PIVOT
from tiltproof.solvers.problem import Floats


@step
def choose_leaving(work: GroupedWork, slack: float) -> tuple[int, float]:
    """The basic member that is to leave and its share, or −1 if each share is within bounds.

    The cutoff belongs to the piece just below C, where the shares are x − δ weights for a tiny δ.
    So a share that is on a bound is out of bounds if that would take it across.
    """
    for place in range(work.counts[ACTIVE]):
        key, share = work.keys[place], work.needs[place]
        lowest = slack if work.pulls[place] > 0 else -slack
        if not (work.extra_counts[place] or lowest < share <= work.weights[key] + slack):
            return key, share

    spread_out(work, work.target, work.needs, work.shares, work.key_shares)
    chosen, chosen_share, steepest = -1, 0.0, 0.0
    for index in range(2 * len(work.extras)):
        member, share = _basic(work, index, work.shares, work.key_shares)
        excess = max(-share, share - work.weights[member])
        if excess > slack:
            length, line = 0.0, work.inverse[index // 2]
            for column in range(len(line)):
                length += line[column] * line[column]
            if excess * excess > steepest * length:
                chosen, chosen_share, steepest = member, share, excess * excess / length
    if chosen >= 0:
        return chosen, chosen_share

    spread_out(work, work.query, work.pulls, work.extra_weights, work.key_weights)
    steepest = PIVOT * max(largest(work.extra_weights), largest(work.pulls[: work.counts[ACTIVE]]))
    for index in range(2 * len(work.extras)):
        member, share = _basic(work, index, work.shares, work.key_shares)
        weight = _basic(work, index, work.extra_weights, work.key_weights)[1]
        on_bound = share <= slack if weight > 0 else share >= work.weights[member] - slack
        if on_bound and abs(weight) > steepest:
            chosen, chosen_share, steepest = member, share, abs(weight)
    return chosen, chosen_share


@step
def spread_out(
    work: GroupedWork, stored: Floats, totals: Floats, extras: Floats, keys: Floats
) -> None:
    """Write the extras' parts of a row of U, and what they leave to their keys of the totals."""
    express(work, stored, extras)
    for slot in range(len(extras)):
        place = work.places[work.extras[slot]]
        keys[place] = totals[place]
    for slot in range(len(extras)):
        keys[work.places[work.extras[slot]]] -= extras[slot]


@step
def _basic(work: GroupedWork, index: int, extras: Floats, keys: Floats) -> tuple[int, float]:
    """By turns each extra and its key, with its value."""
    member = work.extras[index // 2]
    if index % 2 == 0:
        return member, extras[index // 2]
    return work.keys[work.places[member]], keys[work.places[member]]


@step
def slot_to_empty(work: GroupedWork, member: int) -> int:
    """The slot from which a basic member leaves, or −1 for a key whose group has no extra."""
    place, rank, found = work.places[member], len(work.extras), -1
    for slot in range(rank):
        if work.extras[slot] == member:
            return slot
        if work.places[work.extras[slot]] == place:
            found = slot
    if found >= 0:
        line = work.inverse[found]
        for slot in range(rank):
            if slot != found and work.places[work.extras[slot]] == place:
                for column in range(rank):
                    line[column] = _sum(line[column], work.inverse[slot, column])
        for column in range(rank):
            line[column] = -line[column]
        set_key(work, place, work.extras[found])
        work.extras[found] = member
    return found


@step
def _sum(one: float, other: float) -> float:
    total = one + other
    return 0.0 if abs(total) < CANCELLED * abs(one) else total


@step
def lift_group(work: GroupedWork, place: int, direction: float) -> int:
    """The rates as one group's intercept moves. Returns how many members move."""
    moving, member = 0, work.heads[place]
    while member >= 0:
        work.moving[moving], work.rates[member] = member, direction
        moving, member = moving + 1, work.following[member]
    return moving


@step
def tilt(work: GroupedWork, slot: int, direction: float) -> int:
    """The rates as the plane leaves one extra. Returns how many members move."""
    count, heights = work.counts[MEMBERS], work.heights
    for member in range(count):
        heights[member] = 0.0
    for column in range(len(work.extras)):
        work.edge[column] = factor = direction * work.inverse[slot, column]
        if factor != 0.0:
            line = work.table[column]
            for member in range(count):
                heights[member] += factor * line[member]
    moving, floor = 0, PIVOT * largest(work.edge)
    for member in range(count):
        key = work.keys[work.places[member]]
        work.rates[member] = rate = heights[member] - heights[key]
        work.moving[moving] = member
        is_real = abs(rate) > floor * (work.sizes[member] + work.sizes[key])
        moving += is_real & (work.sides[member] != BASIC)
    work.moving[moving], work.rates[work.extras[slot]] = work.extras[slot], direction
    return moving + 1


@step
def advance(work: GroupedWork, moving: int, met: int, tilted: bool, drift: float) -> int:
    """Move the plane to the last of the rows that it met, which becomes basic and is returned."""
    entering = int(work.crossed[met - 1])
    for index in range(met - 1):
        set_side(work, work.crossed[index], -work.sides[work.crossed[index]])
    set_side(work, entering, BASIC)
    distance, key_distance = work.distances[entering], work.key_distances[entering]
    for index in range(moving):
        member = work.moving[index]
        rate = work.rates[member]
        work.residuals[member] -= distance * rate
        work.key_residuals[member] -= key_distance * rate
        work.noise[member] += 2 * drift * distance * abs(rate)
    work.residuals[entering] = work.key_residuals[entering] = 0.0
    if tilted:
        work.counts[TILTS] += 1
        for column in range(len(work.extras)):
            work.slopes[column] += distance * work.edge[column]
            work.key_slopes[column] += key_distance * work.edge[column]
            work.slope_noise[column] += 2 * drift * distance * abs(work.edge[column])
    return entering


@step
def exchange(work: GroupedWork, slot: int, entering: int) -> None:
    """Put a member in a slot, and update V."""
    rank, place, ratios = len(work.extras), work.places[entering], work.ratios
    for column in range(rank):
        work.column[column] = work.table[column, entering] - work.table[column, work.keys[place]]
    express(work, work.column, ratios)
    pivot, line = ratios[slot], work.inverse[slot]
    drop_below(ratios, CANCELLED * largest(ratios))
    for column in range(rank):
        line[column] /= pivot
    for other in range(rank):
        if other != slot and ratios[other] != 0.0:
            row, ratio = work.inverse[other], ratios[other]
            for column in range(rank):
                row[column] = _sum(row[column], -ratio * line[column])
    work.extra_counts[work.places[work.extras[slot]]] -= 1
    work.extra_counts[place] += 1
    work.extras[slot] = entering
