"""Set rows aside, and learn from them."""

from typing import Any

import numpy as np

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.learning import LearnSpec, Outcome
from tiltproof.services.common.progress import portion
from tiltproof.services.model.clusters import in_random_order
from tiltproof.services.model.learning.columns import Unused, choose_columns
from tiltproof.services.model.learning.encoding import Encoding, learn_encodings
from tiltproof.services.model.learning.learner import Learner, as_singles, own_features
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.regression import RegressionScore, ResidualScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.learning.ensemble import Singles
from tiltproof.solvers.learning.ranking import learn_ranking
from tiltproof.solvers.learning.ridge import FOLDS
from tiltproof.solvers.learning.shape import Shape, clearly_better, learn_misses, learn_shape
from tiltproof.solvers.problem import Floats, Integers, Mask, Progress

SHARE = 0.7
FEWEST_ROWS, MOST_ROWS = 150, 20_000
"""The fewest and the most rows to learn from. Past the most, every further row calibrates."""
FEWEST_LEFT, FINITE_SETS = 100, 4
"""The calibration keeps this many rows, and this many times what one finite set needs."""
FEWEST_CLUSTERS, FEWEST_CLUSTERS_LEFT = 30, 50
"""The fewest clusters to learn from, and to calibrate on."""
MOST_FEATURES = 200
"""Past this, only the columns that go most with the errors are tried."""
SAMPLE, NEGLIGIBLE = 500, 0.03
"""Columns are dropped while they add up to this share of what moves the sets on a sample."""
MANY_COLUMNS, FEW_COLUMNS = 20, 10
"""New rows need each column that is used. Past many, a few are tried alone, and stay unless they do
clearly worse."""
OWN = "the model's output"


def spec_of(recipe: Recipe) -> LearnSpec:
    return recipe.learn if isinstance(recipe.learn, LearnSpec) else LearnSpec()


def fewest_rows(needed: int) -> int:
    """The smallest table that is split, if a finite set needs that many rows."""
    return FEWEST_ROWS + max(FEWEST_LEFT, FINITE_SETS * needed)


def fewest_clusters(needed: int) -> int:
    return FEWEST_CLUSTERS + max(FEWEST_CLUSTERS_LEFT, FINITE_SETS * needed)


def split_rows(
    rows: int, needed: int, seed: int, clusters: Integers | None = None
) -> tuple[Integers, Integers]:
    """The rows to learn from, and the others, each in the table's order. No cluster is in both."""
    spare = rows - fewest_rows(needed)
    count = 0 if spare < 0 else min(round(SHARE * rows), FEWEST_ROWS + spare, MOST_ROWS)
    order, turns = in_random_order(rows, clusters, seed, "learning rows")
    if clusters is not None and count:
        total = int(turns[-1]) + 1
        spare = total - fewest_clusters(needed)
        taken = min(max(round(total * count / rows), FEWEST_CLUSTERS), FEWEST_CLUSTERS + spare)
        count = 0 if spare < 0 else int(np.searchsorted(turns, taken))
    return np.sort(order[:count]), np.sort(order[count:])


def unlearned(status: Outcome, rows: int = 0, left_out: dict[str, str] | None = None) -> Learner:
    blank: dict[str, Any] = {
        "signals": 0,
        "cutoff": 0.0,
        "floor": 1.0,
        "encodings": [],
        "shapes": [],
        "importance": {},
    }
    return Learner(blank | {"status": status, "rows": rows, "left_out": left_out or {}})


def train(
    recipe: Recipe,
    score: Score,
    table: Table,
    seed: int,
    progress: Progress,
    clusters: Integers | None = None,
    cluster_column: str | None = None,
) -> Learner:
    spec = spec_of(recipe)
    names, left_out = choose_columns(spec, score, table, recipe.alpha_column, cluster_column)
    order, turns = in_random_order(table.rows, clusters, seed, "learning folds")
    table, folds = table.take(order), turns % FOLDS
    faults = Faults(table)
    inputs = score.read(faults)
    if isinstance(score, ResidualScore):
        residuals = (score.outcomes(faults) - inputs.low) / inputs.scale
        tasks = [(residuals, score.learned_levels(recipe.alpha))]
    else:
        tasks = [(each, [1 - recipe.alpha / len(score.sides)]) for each in score.scores(faults)]

    cutoff = float(np.quantile(tasks[-1][0], tasks[-1][1][-1]))
    signals = score.signals(inputs, cutoff)
    errors = _error_measures(tasks[-1][0])
    encoded = _screened(
        [
            pair
            for name in names
            for pair in learn_encodings(
                name, table.column(name), errors, name in recipe.categorical, folds
            )
        ],
        errors,
    )
    floor = float(0.05 * np.abs(signals[0]).mean()) or 1.0
    own = own_features(signals, floor)
    features = as_singles(np.vstack([own, *(values for _, values in encoded)]))
    owners = np.repeat(np.arange(len(encoded) + 1), [len(own), *(e.width for e, _ in encoded)])

    sources = np.array([None, *(each.column for each, _ in encoded)], object)[owners]
    may_narrow = spec.columns is None and len(set(sources.tolist())) > MANY_COLUMNS
    first_share = 0.8 if may_narrow else 1.0
    shapes = _shapes(score, tasks, features, folds, seed, portion(progress, 0, first_share))
    if not shapes:
        return unlearned("nothing to learn", table.rows, left_out)

    shares = _importance(shapes, features, sources)
    if may_narrow and len(shares) > MANY_COLUMNS:
        best = [None, *[name for name in shares if name is not None][:FEW_COLUMNS]]
        few = np.array([name in best for name in sources.tolist()])
        narrow = _shapes(
            score, tasks, features[few], folds, seed, portion(progress, first_share, 1)
        )
        if not clearly_better(shapes, narrow):
            shapes, features, sources = narrow, features[few], sources[few]
            shares = _importance(shapes, features, sources)
    kept = np.array([name in shares for name in sources.tolist()])
    typical, ranking = np.median(features, axis=1), None
    if (sureness := score.sureness(inputs)) is not None:
        ranking = learn_ranking(features[kept], sureness, score.verdicts(faults)[0] == 0, folds)
    return Learner(
        {
            "status": "learned",
            "rows": table.rows,
            "left_out": left_out | {n: Unused.WEAK for n in names if n not in shares},
            "importance": {OWN if name is None else name: share for name, share in shares.items()},
            "signals": len(signals),
            "cutoff": cutoff,
            "floor": floor,
            "encodings": [each.state for each, _ in encoded if each.column in shares],
            "shapes": [_stored(shape, kept, typical) for shape in shapes],
            **({"ranking": ranking} if ranking else {}),
        }
    )


def _shapes(
    score: Score,
    tasks: list[tuple[Floats, list[float]]],
    features: Singles,
    folds: Integers,
    seed: int,
    progress: Progress,
) -> list[Shape]:
    """A shape for each task that has something to learn. A task is some values and their levels."""
    shapes = []
    for place, (values, levels) in enumerate(tasks):
        part = portion(progress, place / len(tasks), (place + 1) / len(tasks))
        if isinstance(score, RegressionScore):
            symmetric = len(levels) > len(score.sides)
            with_median = isinstance(score, ResidualScore)
            shape = learn_shape(features, values, folds, levels, symmetric, seed, part, with_median)
        else:
            shape = learn_misses(features, values, folds, levels[0], seed)
        shapes += [shape] if shape else []
    return shapes


def _stored(shape: Shape, kept: Mask, typical: Singles) -> dict[str, Any]:
    state = {"unit": shape.unit, "ensemble": shape.ensemble.keeping(kept, typical).state()}
    if shape.median is not None:
        state["median"] = shape.median.keeping(kept, typical).state()
    return state


def _error_measures(residuals: Floats) -> list[Floats]:
    """The logarithm of each error's size, and the error itself, with both ends tamed."""
    clipped = residuals.clip(*np.quantile(residuals, [0.02, 0.98]))
    unit = float(np.abs(clipped).mean()) or 1.0
    return [np.log(np.abs(residuals) / unit + 0.2), clipped / unit]


def _screened(
    encoded: list[tuple[Encoding, Floats]], errors: list[Floats]
) -> list[tuple[Encoding, Floats]]:
    if sum(each.width for each, _ in encoded) <= MOST_FEATURES:
        return encoded

    @np.errstate(all="ignore")
    def strength(values: Floats) -> float:
        both = np.corrcoef(np.vstack([*errors, values]))
        return float(np.nan_to_num(np.abs(both[: len(errors), len(errors) :])).max())

    ranked = sorted(encoded, key=lambda pair: -strength(pair[1]))
    return ranked[
        : np.searchsorted(np.cumsum([e.width for e, _ in ranked]), MOST_FEATURES, "right")
    ]


def _importance(
    shapes: list[Shape], features: Singles, sources: np.ndarray
) -> dict[str | None, float]:
    """How far the quantiles move when a column is shuffled, for the columns that are worth keeping.

    The model's own output is under None, and is always kept.
    """
    sample, moves = features[:, :SAMPLE], {}
    before = [shape.evaluate(sample) for shape in shapes]
    for name in dict.fromkeys(sources.tolist()):
        shuffled = np.where((sources == name)[:, None], np.roll(sample, 1, axis=1), sample)
        moves[name] = sum(
            float(np.mean(np.abs(shape.evaluate(shuffled)[0] - ends) / scale))
            for shape, (ends, scale) in zip(shapes, before, strict=True)
        )
    total, dropped = sum(moves.values()) or 1.0, 0.0
    for name in sorted(moves, key=moves.__getitem__):
        if name is not None and (dropped := dropped + moves[name]) <= NEGLIGIBLE * total:
            del moves[name]
    return {name: round(moves[name] / total, 4) for name in sorted(moves, key=lambda n: -moves[n])}
