"""The monitor's false alarms, and how soon it sees a fall from 90% to 80%.

Every run has a calibration of its own, and reads the monitor after every period from the 20th on.
"""

from collections.abc import Iterator

import numpy as np

import tiltproof
from benchmarks.report import Row
from tiltproof.services.outcomes.clusters import PERIODS
from tiltproof.services.outcomes.groups import COVERED, ROWS, SIZE, TARGET, WEIGHT, Tallies, Watched
from tiltproof.services.outcomes.monitor import assess
from tiltproof.services.server.demo import SCORE
from tiltproof.services.tables.flights import CONDITIONS, load_flights

RUNS, DAYS, CALIBRATION_DAYS, FALL_DAY = 100, 150, 60, 60
GROUPS, DAILY_ROWS = 10, 50
KINDS = {"independent outcomes": 0.0, "mild day effects": 0.1, "strong day effects": 0.3}
"""The standard deviation of the logarithm of a day's scale of errors."""


def first_alarm(tallies: Tallies, start: int) -> float:
    """How many periods from `start` on were reported before an alarm. Infinite if none came."""
    for end in range(start + 1, len(tallies.hours) + 1):
        seen = Tallies(tallies.groups, tallies.hours[:end], tallies.sums[:end])
        if assess(seen).starts.max() >= 0:
            return end - start
    return np.inf


def _tallies(groups: list[Watched], covered: np.ndarray, rows: np.ndarray) -> Tallies:
    sums = np.zeros((len(rows), SIZE + 1, len(groups)))
    sums[:, ROWS] = sums[:, WEIGHT] = rows
    sums[:, COVERED], sums[:, TARGET] = covered, 0.9 * rows
    return Tallies(groups, 24 * np.arange(len(rows)), sums)


def simulated(rng: np.random.Generator, spread: float, fall: bool = False) -> Tallies:
    """Normal errors, whose scale has a part for the day and a part for the group on that day."""

    def errors(days: int) -> np.ndarray:
        logs = rng.normal(size=(days, 1, 1)) + rng.normal(size=(days, GROUPS, 1)) / 2
        return np.abs(rng.normal(size=(days, GROUPS, DAILY_ROWS))) * np.exp(spread * logs)

    cutoffs, new = np.quantile(errors(CALIBRATION_DAYS), 0.9, axis=(0, 2)), errors(DAYS)
    if fall:
        new[FALL_DAY:] *= np.divide(*np.quantile(errors(10 * DAYS), [0.9, 0.8]))
    covered = (new <= cutoffs[:, None]).sum(axis=2)
    daily = DAILY_ROWS * np.array([GROUPS] + [1] * GROUPS)
    groups = [Watched(str(n), CALIBRATION_DAYS * rows, 0.9, 0, 1) for n, rows in enumerate(daily)]
    return _tallies(groups, np.c_[covered.sum(axis=1), covered], np.tile(daily, (DAYS, 1)))


def shuffled_flights(rng: np.random.Generator, runs: int) -> Iterator[tuple[Tallies, Tallies]]:
    """The demo's held-out flights with their days shuffled, by day and by seven days."""
    flights = load_flights()
    made = tiltproof.calibrate(flights.calibration, SCORE, conditions=CONDITIONS, seed=0)
    for day, flown in enumerate(flights.held_out.partition_by("month", "day")):
        made.report_outcomes(flown, observed_at=f"{np.datetime64('2013-01-01') + day}T00:00:00Z")
    year = made._outcomes.tallies(made._core)
    assert year is not None
    for _ in range(runs):
        sums, weeks = rng.permutation(year.sums), np.arange(0, len(year.hours), 7)
        yield (
            Tallies(year.groups, year.hours, sums),
            Tallies(year.groups, year.hours[weeks], np.add.reduceat(sums, weeks)),
        )


def _false_alarms(name: str, runs: list[Tallies]) -> Row:
    share = float(np.mean([first_alarm(each, PERIODS - 1) < np.inf for each in runs]))
    measure = f"Runs of {len(runs)} with a false alarm, {name}, against 5%"
    return Row(measure, f"{share:.0%}", "5%", share / 0.05, at_most=1)


def measure() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    days, weeks = zip(*shuffled_flights(rng, RUNS), strict=True)
    yield _false_alarms("shuffled flights by day", list(days))
    yield _false_alarms("shuffled flights by week", list(weeks))
    for name, spread in KINDS.items():
        yield _false_alarms(name, [simulated(rng, spread) for _ in range(RUNS)])
        waits = np.sort([first_alarm(simulated(rng, spread, True), FALL_DAY) for _ in range(RUNS)])
        yield Row(
            f"Days until a fall from 90% to 80% is seen, {name}, median",
            f"{waits[RUNS // 2]:g}",
            "",
            np.nan,
            note=f"nine runs in ten saw it within {waits[RUNS * 9 // 10]:g} days.",
        )
