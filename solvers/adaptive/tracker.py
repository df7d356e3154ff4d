"""The state of an adaptive calibration, and the step that a report of outcomes makes."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tiltproof.solvers.adaptive import calendar, units
from tiltproof.solvers.adaptive.cutoffs import LARGEST, Tokens, find_cutoffs
from tiltproof.solvers.adaptive.quantiles import refit
from tiltproof.solvers.learning.ensemble import Singles
from tiltproof.solvers.problem import Floats, Integers

FEWEST_ROWS, ROWS_A_TERM, PERIODS, MOST_ROWS = 500, 100, 24, 5_000
"""The window spans PERIODS periods, and has room for at least FEWEST_ROWS rows and ROWS_A_TERM for
each term. If those periods hold over MOST_ROWS rows, it keeps a random share of them."""
STALE_SHARE = 0.02
"""The window is refitted once this share of it is new."""
CONDITION_ROWS, UNIT_ROWS = 3.0, 25.0
"""A coefficient is drawn toward its prior as if by this many rows."""
UNIT_PRIOR = (0.25, 0.0, 0.2, 0.0, 0.0, 0.7, 0.7)
"""For the terms of `units.describe`, and then those of `calendar.describe`."""
REPAID_ROWS, REPAID_PERIODS, QUIET_MISSES = 100, 6, 5
"""A debt is repaid over REPAID_ROWS rows or REPAID_PERIODS periods, whichever is longer. A rare
group's response is damped as if the group had enough more rows to expect QUIET_MISSES misses."""
MOST_SERIES, MOST_SNAPSHOTS, SNAPSHOT_CELLS = 100_000, 512, 1_000_000
"""Past MOST_SERIES, the series that were seen longest ago are forgotten. MOST_SNAPSHOTS bounds the
past states that are kept, and SNAPSHOT_CELLS their number times that of the series."""


class TrackerSettings(NamedTuple):
    alphas: Floats
    """One for each side."""
    window: int | None
    bounded: bool
    """The scores lie in a fixed range, as those of labels do."""
    priors: Floats
    """(sides, terms): what each side's terms of the units are drawn toward."""


class Rows(NamedTuple):
    features: Floats
    """(rows, terms), with ones first."""
    series: Tokens
    times: Floats
    known: Floats
    """The latest time whose outcomes may shape the row's set."""
    seasons: Integers
    """(rows, 2): each row's season in two calendars."""

    def take(self, rows: Integers) -> "Rows":
        return Rows._make(each[rows] for each in self)


@dataclass(frozen=True)
class Tracker:
    """Immutable. From `times` on, the arrays hold recent snapshots with the present one last.

    They let a late outcome be judged by the set that it was given.
    """

    step: int
    size: float
    """The typical size of the first scores. Everything here is in that unit."""
    centres: Floats
    spreads: Floats
    """With `centres`, what standardises a number term."""
    window: Singles
    """(rows, sides + terms): the scores in their units, then the terms of the fit."""
    stale: int
    pace: float
    """The usual number of rows in a period, or in a report if that is more."""
    lead: float
    """The longest time so far from a row's issue to its outcome."""
    debts: Floats
    series: Tokens
    """In order. `ledger` and `scales` have a row for each, and `scales` one more for a new one."""
    ledger: Floats
    shared: Floats
    """The ledger of the calendar."""
    times: Floats
    """The time of the latest outcome that each snapshot knew."""
    weights: Floats
    shares: Floats
    """(snapshots, sides, terms): what turns a row's terms into δ / α."""
    gains: Floats
    floors: Floats
    """No cutoff goes below the least score of the window, or below 0 if that is less."""
    scales: Singles
    surprises: Singles

    def places(self, series: Tokens) -> Integers:
        """Each series' row, or −1 for a new one."""
        places = np.minimum(self.series.searchsorted(series), len(self.series) - 1)
        return np.where(self.series[places] == series, places, -1)

    def cutoffs(self, settings: TrackerSettings, rows: Rows) -> Floats:
        """(sides, rows), at the present step."""
        return self._cutoffs(settings, rows, len(self.times) - 1)

    def as_issued(self, settings: TrackerSettings, rows: Rows) -> Floats:
        """The cutoffs that those rows had when they were issued."""
        return self._cutoffs(settings, rows, 0)

    def after(
        self, settings: TrackerSettings, rows: Rows, scores: Floats, missed: Floats, own: Floats
    ) -> "Tracker":
        """The next step. `scores` and the served sets' `missed` are (sides, rows).

        The units follow `own`, which holds the scores of one level's sides.
        """
        order = np.argsort(rows.times, kind="stable")
        rows, scores, missed = rows.take(order), scores[:, order] / self.size, missed[:, order]
        own = own[:, order] / self.size
        terms, cutoffs = self._terms(rows.features), self.as_issued(settings, rows)
        snapshots, places = self._snapshots(rows), self.places(rows.series)
        scales = self._scales(snapshots, places, rows.seasons)
        series, ledger = self.series, self.ledger.copy()
        if len(new := np.unique(rows.series[places < 0])):
            series, ledger = np.append(series, new), np.vstack([ledger, units.new_ledger(len(new))])
            ledger, series = ledger[np.argsort(series)], np.sort(series)
            places = series.searchsorted(rows.series)
        nothing = np.zeros(0, np.int64)
        units.record(ledger, places, _drift(own), rows.times, nothing, nothing)
        # A long run of zeros says nothing of the scores that will follow it.
        idle = units.are_idle(ledger, places) & ~own.any(axis=0)
        # A set that cannot shrink earns no surplus, which would have to be paid back in misses.
        least = self.floors[snapshots].T * scales[:, 0] * self.size
        stuck = (missed == 0) & ((cutoffs <= least) | (cutoffs == math.inf) | idle)
        debts = self.debts + np.where(stuck, 0, missed - settings.alphas[:, None]) @ terms
        if len(series) > MOST_SERIES:
            kept = np.sort(np.argsort(ledger[:, units.TIME], kind="stable")[-MOST_SERIES:])
            series, ledger = series[kept], ledger[kept]
        shared = self.shared.copy()
        surprises = np.abs(_drift(own)) / scales[:, 0]
        calendar.record(shared, rows.seasons, surprises, rows.times, nothing, nothing)
        moved = replace(
            self,
            step=self.step + 1,
            pace=self.pace
            + (max(len(terms), shared.item(0, units.ROWS)) - self.pace)
            / min(self.step + 2, PERIODS),
            lead=max(self.lead, float((rows.times - rows.known).max())),
            debts=debts,
            series=series,
            ledger=ledger,
            shared=shared,
            scales=self.scales[:, np.append(self.places(series), -1)] if len(new) else self.scales,
        )
        return moved._with(settings, _entries(terms, scales, scores)[~idle], rows.times[-1], 2)

    def _terms(self, features: Floats) -> Floats:
        return np.asarray(((features - self.centres) / self.spreads).clip(-LARGEST, LARGEST))

    def _scales(self, snapshots: Integers, places: Integers, seasons: Integers) -> Singles:
        """Each row's unit, and then the terms that its series and its seasons add to the fit."""
        shared = self.surprises[snapshots[:, None], calendar.entries(seasons)]
        return np.concatenate([self.scales[snapshots, places], shared], axis=1)

    def _snapshots(self, rows: Rows) -> Integers:
        return np.maximum(self.times.searchsorted(rows.known, "right") - 1, 0)

    def _cutoffs(self, settings: TrackerSettings, rows: Rows, oldest: int) -> Floats:
        asked = np.ascontiguousarray(rows.features), rows.series, rows.known, rows.seasons
        fixed = float(self.size), self.centres, self.spreads, self.series, self.times
        moving = self.weights, self.shares, self.gains, self.floors, self.scales, self.surprises
        arguments = *asked, oldest, settings.alphas, *fixed, *moving
        return find_cutoffs(*arguments)

    def _with(
        self, settings: TrackerSettings, entries: Singles, time: float, steps: int
    ) -> "Tracker":
        """With those rows in the window, and a snapshot of the result."""
        alphas, (sides, width) = settings.alphas, self.debts.shape
        fewest = max(FEWEST_ROWS, ROWS_A_TERM * width, math.ceil(20 / alphas.min()))
        wanted = max(fewest, round(PERIODS * self.pace))
        length = settings.window or min(wanted, max(fewest, MOST_ROWS))
        if not settings.window and wanted > length:
            entries = entries[-wanted:]
            draws = np.random.default_rng(self.step).permutation(len(entries))
            entries = entries[
                draws < max(len(entries) * length / wanted, length - len(self.window))
            ]
        window = np.concatenate([self.window, entries])[-length:]
        design, stale = window[:, sides:].astype(np.float64), self.stale + len(entries)

        weights, gains = self.weights[-1].copy(), self.gains[-1].copy()
        finite = np.flatnonzero(len(window) + 1 >= 1 / alphas - 1e-9)
        if stale >= STALE_SHARE * len(window) and len(finite):
            penalty = np.repeat([1e-6, CONDITION_ROWS, UNIT_ROWS], [1, width - 1, len(UNIT_PRIOR)])
            priors, stale = np.hstack([np.zeros((sides, width)), settings.priors]), 0
            least = 0.1 if settings.bounded else 1.0
            for side in finite.tolist():
                scores, level = window[:, side].astype(np.float64), 1 - alphas.item(side)
                weights[side], gains[side] = refit(
                    design, scores, level, weights[side], priors[side], penalty, least, steps
                )
        repaid = max(REPAID_ROWS, REPAID_PERIODS * self.pace) / len(window)
        gram, shares = repaid * design[:, :width].T @ design[:, :width], np.empty((sides, width))
        for alpha in set(alphas.tolist()):
            damped, alike = gram + QUIET_MISSES / alpha * np.eye(width), alphas == alpha
            shares[alike] = np.linalg.solve(damped, self.debts[alike].T).T / alpha

        answers = np.concatenate([_means(self.ledger), np.zeros((1, units.MEANS + 1))])
        scales = _singles(units.describe(answers, units.typical(answers), settings.bounded))
        time = max(time, self.times[-1])
        first = max(self.times.searchsorted(time - self.lead, "right") - 1, 0)
        most = max(min(MOST_SNAPSHOTS, SNAPSHOT_CELLS // len(answers)), 2)
        kept = slice(max(first, len(self.times) + 1 - most), self.times.searchsorted(time))
        latest = {
            "times": time,
            "weights": weights,
            "shares": shares,
            "gains": gains,
            "floors": np.minimum(window[:, :sides].min(axis=0), 0, dtype=np.float64),
            "scales": scales,
            "surprises": _singles(calendar.describe(_means(self.shared)[None])[0]),
        }
        snapshots: dict[str, Any] = {
            name: np.ascontiguousarray(np.concatenate([getattr(self, name)[kept], [each]]))
            for name, each in latest.items()
        }
        return replace(self, window=window, stale=stale, **snapshots)


def start_tracker(settings: TrackerSettings, rows: Rows, scores: Floats, own: Floats) -> Tracker:
    """Step 0, from a calibration's rows. Each is measured in the unit that it would have had."""
    order = np.argsort(rows.times, kind="stable")
    size = 1.0 if settings.bounded else float(np.abs(own).mean()) or 1.0
    rows, scores = rows.take(order), scores[:, order] / size
    drift = _drift(own[:, order] / size)
    series, places = np.unique(rows.series, return_inverse=True)
    ledger = units.seeded_ledger(len(series), places, drift, rows.times)
    after = rows.times.searchsorted(rows.known, "right")
    asked = np.argsort(after, kind="stable")
    then = np.empty((len(asked), units.MEANS + 1))
    then[asked] = units.record(ledger, places, drift, rows.times, places[asked], after[asked])
    scales = _singles(units.describe(then, units.typical(_means(ledger)), settings.bounded))
    shared, mine = units.new_ledger(calendar.ENTRIES), calendar.entries(rows.seasons)[asked]
    surprises = np.abs(drift) / scales[:, 0]
    seasonal = np.empty((*mine.shape, units.MEANS + 1))
    seasonal[asked] = calendar.record(
        shared,
        rows.seasons,
        surprises,
        rows.times,
        mine.ravel(),
        np.repeat(after[asked], mine.shape[1]),
    ).reshape(seasonal.shape)
    scales = np.concatenate([scales, _singles(calendar.describe(seasonal))], axis=1)

    features, sides = rows.features, len(scores)
    number = ~np.isin(features, (0, 1)).all(axis=0) & (np.ptp(features, axis=0) > 0)
    width = features.shape[1]
    blank = Tracker(
        step=0,
        size=size,
        centres=np.where(number, features.mean(axis=0), 0.0),
        spreads=np.where(number & (features.std(axis=0) > 0), features.std(axis=0), 1.0),
        window=np.zeros((0, sides + width + len(UNIT_PRIOR)), np.float32),
        stale=0,
        pace=len(features) / len(np.unique(rows.times)),
        lead=float((rows.times - rows.known).max()),
        debts=np.zeros((sides, width)),
        series=series,
        ledger=ledger,
        shared=shared,
        times=rows.times[-1:],
        weights=np.zeros((1, sides, width + len(UNIT_PRIOR))),
        shares=np.zeros((1, sides, width)),
        gains=np.zeros((1, sides)),
        floors=np.zeros((1, sides)),
        scales=np.zeros((1, len(series) + 1, units.MEANS), np.float32),
        surprises=np.zeros((1, calendar.ENTRIES), np.float32),
    )
    entries = _entries(blank._terms(features), scales, scores)
    return blank._with(settings, entries, rows.times[-1], 40)


def _drift(scores: Floats) -> Floats:
    """One score a row for the units. With two sides, it is the distance above their middle."""
    return np.ascontiguousarray(scores[0] if len(scores) == 1 else (scores[1] - scores[0]) / 2)


def _means(ledger: Floats) -> Floats:
    everyone, nothing = np.arange(len(ledger)), np.zeros(0)
    return units.record(ledger, everyone[:0], nothing, nothing, everyone, 0 * everyone)


def _entries(terms: Floats, scales: Singles, scores: Floats) -> Singles:
    return _singles(np.concatenate([(scores / scales[:, 0]).T, terms, scales[:, 1:]], axis=1))


def _singles(values: Floats) -> Singles:
    return np.asarray(values.clip(-LARGEST, LARGEST), np.float32)
