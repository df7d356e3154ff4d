"""The bound-flipping ratio test, as in `linear/entering.py`, with the rows in a heap.

The plane moves along an edge. Each row that it crosses changes sides and takes up some of the
leaving row's excess, and the row that takes the last of it enters the basis. Rows are met in order
of score, and rows that are met together in order of key.
"""

from tiltproof.solvers.grouped.work import GroupedWork
from tiltproof.solvers.jit import step


@step
def ratio_test(work: GroupedWork, moving: int, excess: float, drift: float) -> int:
    """How many rows the plane meets, or zero if the members cannot take up the excess.

    The rows are the first of `work.crossed`, and the last of them enters.
    """
    count, room = 0, 0.0
    for index in range(moving):
        member = work.moving[index]
        rate, side = work.rates[member], work.sides[member]
        if side * rate > 0:
            gap = side * work.residuals[member]
            work.distances[member] = gap / abs(rate) if gap > work.noise[member] else 0.0
            work.key_distances[member] = work.key_residuals[member] / rate
            work.heap[count] = member
            count += 1
            room += work.weights[member] * abs(rate)
    if room < excess:
        return 0
    for node in range(count // 2 - 1, -1, -1):
        _sink(work, node, count)

    met, reached = 0, 0.0
    while count:
        member = _pop(work, count)
        count -= 1
        if work.distances[member] > reached:
            reached = work.distances[member]
            if count and _is_met(work, work.heap[0], member, drift):
                count = _level_ties(work, member, count, drift)
                continue
        work.crossed[met] = member
        met += 1
        excess -= work.weights[member] * abs(work.rates[member])
        if excess <= 0:
            return met
    return 0


@step
def _is_met(work: GroupedWork, member: int, first: int, drift: float) -> bool:
    """Whether the plane reaches a member together with an earlier one, but for rounding."""
    distance = work.distances[first]
    doubt = work.noise[member] / abs(work.rates[member]) + work.noise[first] / abs(
        work.rates[first]
    )
    return bool(work.distances[member] - distance <= doubt + drift * distance)


@step
def _level_ties(work: GroupedWork, first: int, count: int, drift: float) -> int:
    """Put a member back, and give all that are met with it its distance. Returns the new count."""
    end = count + 1
    work.heap[count] = first
    while count and _is_met(work, work.heap[0], first, drift):
        member = _pop(work, count)
        count -= 1
        work.heap[count], work.distances[member] = member, work.distances[first]
    for node in range(count, end):
        _rise(work, node)
    return end


@step
def _precedes(work: GroupedWork, one: int, other: int) -> bool:
    if work.distances[one] != work.distances[other]:
        return bool(work.distances[one] < work.distances[other])
    return bool(work.key_distances[one] < work.key_distances[other])


@step
def _pop(work: GroupedWork, count: int) -> int:
    member = int(work.heap[0])
    work.heap[0] = work.heap[count - 1]
    _sink(work, 0, count - 1)
    return member


@step
def _sink(work: GroupedWork, node: int, count: int) -> None:
    heap, member = work.heap, work.heap[node]
    while 2 * node + 1 < count:
        child = 2 * node + 1
        if child + 1 < count and _precedes(work, heap[child + 1], heap[child]):
            child += 1
        if not _precedes(work, heap[child], member):
            break
        heap[node], node = heap[child], child
    heap[node] = member


@step
def _rise(work: GroupedWork, node: int) -> None:
    heap, member = work.heap, work.heap[node]
    while node and _precedes(work, member, heap[(node - 1) // 2]):
        heap[node], node = heap[(node - 1) // 2], (node - 1) // 2
    heap[node] = member
