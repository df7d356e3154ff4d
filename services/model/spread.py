"""How far one calibration's real coverage may be from the average. It follows a Beta law."""

import math

import scipy  # loads each of its parts at the first use

TAILS = (0.05, 0.95)


def coverage_range(expected: float, rows: float) -> list[float]:
    """Nine in ten calibrations that are worth so many independent rows cover within this range."""
    if not 1e-9 < expected < 1 - 1e-9:
        return [round(expected, 4)] * 2
    hits, misses = expected * (rows + 1), (1 - expected) * (rows + 1)
    return [round(float(scipy.special.betaincinv(hits, misses, tail)), 4) for tail in TAILS]


def expected_by_rank(rows: int, level: float, sides: int) -> float:
    """The mean coverage of a new row, by one cutoff a side among that many distinct scores."""
    rank = math.ceil((rows + 1) * level * (1 - 1e-12))
    return 1 - sides * (rows + 1 - rank) / (rows + 1)
