"""Find weak spots: search on some rows, and judge what turns up on the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.schemas.coverage import Estimate
from tiltproof.schemas.exploration import WeakSpots, WeakSpotsQuery
from tiltproof.schemas.messages import coded
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import LISTED_NAMES, quoted
from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.coverage.audit import AuditedCalibration, audit_calibration
from tiltproof.services.coverage.spots.past import past_tilts, past_warnings
from tiltproof.services.coverage.spots.search import suspects
from tiltproof.services.coverage.spots.slices import slice_column
from tiltproof.services.model.clusters import Clusters, in_random_order
from tiltproof.services.model.conditions import tilts_of
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.base import target_numbers
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.leaks import leaking
from tiltproof.services.tables.roles import role_of
from tiltproof.solvers.problem import Floats, Integers, Mask

RISK = 0.05
"""The chance that any interval misses. That of any false finding is half of it."""
MOST_ROWS, MOST_CELLS = 200_000, 10_000_000
"""The search takes half of the rows, but no more rows or cells than this."""
SPARE_ROUNDS = 5
"""Extra rounds of the search, since a slice is dropped if it is guaranteed or nearly a repeat."""
FEWEST_ROWS = 80
FEW_MISSES = 50
LEAK_ROWS = 5_000
SAME_ORDER = 0.9
"""A column with this rank correlation to a probability makes nearly the same slices."""
SEED = 0x51C3_7A09_E4B6_2D85


@dataclass(frozen=True)
class Terrain:
    """Rows whose coverage is known, in which to search."""

    table: Table
    chances: Floats
    """As those of an `Audit`."""
    clusters: Clusters | None
    known: set[str | None]
    """The columns that are known before the outcome."""
    hidden: set[str | None]
    """The columns that must not be searched, such as the target."""
    outcomes: Callable[[Integers], list[Floats]]
    """For those rows, measures of the outcome that a column must not give away."""
    is_guaranteed: Callable[[str], bool]

    def estimate(self, text: str, rows: Mask | Integers, risk: float) -> Estimate:
        """With Clopper and Pearson's interval, since Wilson's is too short far into the tails."""
        chances, weights = self.chances[:, rows], None
        size = float(chances.shape[1])
        if self.clusters is not None:
            inside = replace(self.clusters, codes=self.clusters.codes[rows])
            size = inside.size(weights := self.weights[rows])
        coverage, split, target = np.clip(np.average(chances, 1, weights), 0, 1).tolist()
        hits, misses = coverage * size, (1 - coverage) * size
        return Estimate(
            tilt=text,
            coverage=coverage,
            low=float(scipy.special.betaincinv(hits, misses + 1, risk / 2)) if hits else 0.0,
            high=float(scipy.special.betaincinv(hits + 1, misses, 1 - risk / 2)) if misses else 1.0,
            effective_n=size,
            guaranteed=False,
            split_coverage=split,
            target=round(target, 10),
        )

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.table.rows) if self.clusters is None else self.clusters.weights


class Spots(NamedTuple):
    spots: list[Estimate]
    columns: list[str]
    warnings: list[str]


def weak_spots(calibration: Version, request: WeakSpotsQuery) -> WeakSpots:
    return find_weak_spots(audit_calibration(calibration, request.alpha), request.limit)


def find_weak_spots(audited: AuditedCalibration, limit: int) -> WeakSpots:
    model, audit = audited.calibration.model, audited.audit
    outputs = _restating_outputs(model, audited.table) if model.recipe.by_label else []
    terrain = Terrain(
        audited.table,
        audit.chances,
        audit.clusters,
        known={*model.score.columns, *model.design.columns, model.recipe.alpha_column},
        hidden={*model.score.targets, *model.score.lists, model.cluster_column, *outputs},
        outcomes=partial(_outcomes, model, audited.table),
        is_guaranteed=lambda text: audit.proof.guaranteed([text])[0],
    )
    spots, columns, warnings = search(terrain, limit, RISK)
    about = audited.calibration.about(audited.alpha)
    past = past_tilts([spot.tilt for spot in spots], model, audited.table)
    warnings = warnings + past_warnings(past, model) + model.source.caveats
    return WeakSpots(**about, spots=spots, columns=columns, past=past, warnings=warnings)


def _restating_outputs(model: Model, table: Table) -> list[str]:
    """The columns of the model's output and, with two labels, those that order the rows alike.

    To cover each label within a slice of one, the sets must give unlikely labels on their own.
    """
    score, names = model.score, list(model.score.inputs)
    if not isinstance(score, ClassificationScore) or len(score.labels or ()) != 2:
        return names
    sample = table.take(np.arange(0, table.rows, table.rows // LEAK_ROWS + 1))
    chances = score.read(Faults(sample))[:, 1]
    for name in table.names:
        if sample.column(name).kind != "number":
            continue
        values = sample.column(name).numbers()
        known = np.isfinite(values)
        ours, theirs = _ranks(values[known]), _ranks(chances[known])
        if ours.any() and theirs.any() and abs(np.corrcoef(ours, theirs)[0, 1]) >= SAME_ORDER:
            names.append(name)
    return names


def _ranks(values: Floats) -> Integers:
    return np.searchsorted(np.sort(values), values)


def search(terrain: Terrain, limit: int, risk: float) -> Spots:
    """Half of `risk` is the chance of any false finding."""
    table, chances = terrain.table, terrain.chances
    clusters, most = terrain.clusters, min(MOST_ROWS, MOST_CELLS // len(table.names))
    if clusters is None:
        half = np.random.default_rng(SEED).permutation(table.rows)[: table.rows // 2]
        searched = half = half[:most]
    else:  # no cluster both suggests a spot and judges it
        order, turns = in_random_order(table.rows, clusters.codes, SEED, "weak spots")
        half = order[(turns < clusters.count // 2) & (turns <= turns[min(most, table.rows) - 1])]
        searched = half[:most]
    if len(searched) < FEWEST_ROWS // 2:
        warning = coded(
            "too_few_rows",
            f"There are {table.rows:,} rows, and a search for weak spots needs "
            f"{FEWEST_ROWS}{'' if clusters is None else ', spread over many clusters'}. Add rows.",
        )
        return Spots([], [], [warning])

    names, warnings = _columns(terrain, searched)
    searched = np.sort(searched)
    misses = 1 - chances[:, searched][[0, 2]]
    excess = misses[0] - misses[1]
    slicings = [each for name in names for each in slice_column(table, name, searched, excess)]
    if not slicings:
        warnings.append(
            coded(
                "nothing_to_search",
                "No column can be searched. Send the columns that describe each row, "
                "whether or not a condition names them.",
            )
        )
    elif (expected := (1 - chances[2]).sum()) < FEW_MISSES:
        warnings.append(
            coded(
                "few_misses",
                f"Only about {expected:.0f} of the {table.rows:,} rows are expected to be missed, "
                "so the search can find only the worst of weak spots. Add rows.",
            )
        )

    unseen = np.ones(table.rows, np.bool_)
    unseen[half] = False
    texts = suspects(slicings, misses, limit + SPARE_ROUNDS)
    candidates = list(islice(_unguaranteed(texts, terrain), limit))
    spots = _confirmed([(text, rows & unseen) for text, rows in candidates], terrain, risk)
    columns = list(dict.fromkeys(slicing.column for slicing in slicings))
    return Spots(sorted(spots, key=lambda spot: spot.coverage - spot.target), columns, warnings)


def _columns(terrain: Terrain, searched: Integers) -> tuple[list[str], list[str]]:
    """The columns that a condition could slice, and warnings about those left out."""
    table, known = terrain.table, terrain.known
    names = [
        name
        for name in table.names
        if name not in terrain.hidden
        and table.column(name).kind != "vector"
        and (name in known or role_of(name, table.column(name)) in (None, "time"))
    ]
    unusable = [
        name
        for name in names
        if (column := table.column(name)).kind not in TEXTUAL
        and not (np.isfinite(column.numbers()) | column.missing()).all()
    ]
    rows, unknown = searched[:LEAK_ROWS], [name for name in names if name not in known]
    leaks = leaking(table, unknown, rows, terrain.outcomes(rows))
    warnings = [
        coded(
            "columns_left_out",
            f"Left out of the search, {reason}: {', '.join(map(quoted, left[:LISTED_NAMES]))}"
            f"{' and more' if len(left) > LISTED_NAMES else ''}. {cure}",
        )
        for left, reason, cure in [
            (unusable, "for holding infinities or stray text", "Mend those cells."),
            (
                leaks,
                "for following the outcome exactly",
                "If one is known before the outcome, try it as a tilt.",
            ),
        ]
        if left
    ]
    left_out = {*unusable, *leaks}
    return [name for name in names if name not in left_out], warnings


def _outcomes(model: Model, table: Table, rows: Integers) -> list[Floats]:
    """The target, the scores and the residuals. A slice of one is poorly covered by definition."""
    score = model.score
    sample = Table({name: table.column(name).take(rows) for name in score.columns}, len(rows))
    signed = [*target_numbers(score, sample), *score.scores(Faults(sample))]
    if not isinstance(score, RegressionScore):
        return [*signed, *score.verdicts(Faults(sample))]
    target = signed[0]
    with np.errstate(all="ignore"):
        outcomes, anchors = score.outcomes(Faults(sample)), score.read(Faults(sample))
        for anchor in (anchors.low, anchors.high):
            signed += [outcomes - anchor, target - score.as_outcomes(anchor)]
        signed += [target - sample.column(n).numbers() for n in score.columns if n != score.target]
    return [*signed, *map(np.abs, signed)]


def _unguaranteed(texts: Iterator[str], terrain: Terrain) -> Iterator[tuple[str, Mask]]:
    """Each slice that the conditions do not cover, with the rows that its expression selects."""
    for text in texts:
        if not terrain.is_guaranteed(text):
            weights = tilts_of(text, Faults(terrain.table), "/tilt", UNLIMITED).weights
            assert weights is not None
            yield text, weights.ravel() > 0


def _confirmed(candidates: list[tuple[str, Mask]], terrain: Terrain, risk: float) -> list[Estimate]:
    """Those whose whole interval is below the target, and not only through an earlier spot."""
    spots, reported = [], np.zeros(terrain.table.rows, np.bool_)
    for text, rows in candidates:
        fresh = rows & ~reported
        if not fresh.any():
            continue
        spot = terrain.estimate(text, rows, risk / len(candidates))
        rest = terrain.estimate(text, fresh, risk)
        if spot.high < spot.target and rest.high < rest.target:
            spots.append(spot)
            reported |= rows
    return spots
