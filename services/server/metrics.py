"""What the product counts. With several workers, prometheus-client adds up their files."""

from prometheus_client import Counter, Histogram

from tiltproof.solvers.problem import Cutoffs

SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600)

REQUEST_SECONDS = Histogram(
    "tiltproof_request_seconds", "Time to answer.", ["method", "route", "status"], buckets=SECONDS
)
FIT_SECONDS = Histogram("tiltproof_fit_seconds", "Time to fit a calibration.", buckets=SECONDS)
PIVOTS = Counter("tiltproof_pivots", "Solver steps spent on cutoffs.")
FALLBACKS = Counter("tiltproof_fallbacks", "Cutoffs that the fast path could not certify.")
REDIS_FAULTS = Counter("tiltproof_redis_faults", "Calls to Redis that failed or found junk.")

_LOOKUPS = Counter("tiltproof_cache_lookups", "Fits that were asked for, by source.", ["result"])
MEMORY_HITS, REDIS_HITS, MISSES = map(_LOOKUPS.labels, ("memory_hit", "redis_hit", "miss"))

_SETS = Counter("tiltproof_sets", "Prediction sets that were returned.", ["status"])
SETS = {status: _SETS.labels(status) for status in ("ok", "unbounded", "empty", "invalid")}


def count_cutoffs(cutoffs: Cutoffs) -> None:
    if cutoffs.pivots:
        PIVOTS.inc(cutoffs.pivots)
    if cutoffs.fallbacks:
        FALLBACKS.inc(cutoffs.fallbacks)


def count_sets(counts: dict[str, int]) -> None:
    for status, count in counts.items():
        SETS[status].inc(count)
