"""Recall by group against MAPIE, and a box's size against splitting alpha among its targets."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import tiltproof
from benchmarks.report import Row
from benchmarks.tables import data_file
from tiltproof.solvers.problem import Floats

ALPHA, SPLITS, LABELS, BINS = 0.1, 20, 14, 4
TARGETS, ROWS = 12, 2_000


def measure_recall() -> Iterator[Row]:
    """Mulan's Yeast with a model's probabilities, in halves. The groups are the quarters of the
    model's expected number of labels."""
    if (path := data_file("yeast.csv.gz")) is None:
        return
    rows = pd.read_csv(path)
    truths, chances = ({str(n): f"{start}{n}" for n in range(LABELS)} for start in ("class", "p"))
    score = {"type": "multilabel", "target": truths, "probabilities": chances}
    rows["group"] = pd.qcut(rows[[*chances.values()]].sum(axis=1), BINS, labels=False).astype(str)
    recalls, sizes, seconds = [], np.zeros(2), np.zeros((SPLITS, 2))
    for split in range(SPLITS):
        rows = rows.sample(frac=1, random_state=split)
        old, new = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        true = new[[*truths.values()]].to_numpy(bool)
        for side, method in enumerate((_ours, _mapies)):
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                members = method(old, new, score)
            seconds[split, side] = time.perf_counter() - start
            shares = pd.Series((members * true).sum(axis=1) / true.sum(axis=1), new.index)
            recalls.append(shares.groupby(new["group"]).mean())
            sizes[side] += members.sum(axis=1).mean() / SPLITS
    ours, theirs = np.reshape(recalls, (SPLITS, 2, BINS)).mean(axis=0)
    yield Row(
        f"Recall in the worst of {BINS} groups of Yeast at {1 - ALPHA:.0%}, against MAPIE",
        f"{ours.min():.1%}",
        f"{theirs.min():.1%}",
        ours.min() / theirs.min(),
        note=f"the mean of {SPLITS} splits. By group, ours is {_listed(ours)} with "
        f"{sizes[0]:.1f} labels a set, and MAPIE's is {_listed(theirs)} with {sizes[1]:.1f}.",
    )
    our_time, their_time = np.median(seconds, axis=0)
    yield Row(
        "Calibrating recall on half of Yeast and predicting the rest, against MAPIE",
        f"{1000 * our_time:.0f} ms",
        f"{1000 * their_time:.0f} ms",
        their_time / our_time,
        note="MAPIE tries one threshold for all rows, on a grid of 100.",
    )


def _ours(old: pd.DataFrame, new: pd.DataFrame, score: dict[str, Any]) -> Floats:
    made = tiltproof.calibrate(old, score, conditions=["group"], alpha=ALPHA, seed=0)
    sets = made.predict(new)["labels"]
    return np.array([[label in each for label in score["target"]] for each in sets], np.float64)


def _mapies(old: pd.DataFrame, new: pd.DataFrame, score: dict[str, Any]) -> Floats:
    from mapie.risk_control import MultiLabelClassificationController

    truths, chances = ([*score[field].values()] for field in ("target", "probabilities"))
    control = MultiLabelClassificationController(np.asarray, method="crc", target_level=1 - ALPHA)
    control.calibrate(old[chances].to_numpy(), old[truths].to_numpy())
    return np.asarray(control.predict(new[chances].to_numpy())[:, :, 0], np.float64)


def _listed(shares: Floats) -> str:
    return ", ".join(f"{share:.1%}" for share in shares)


def measure_box() -> Iterator[Row]:
    """Simulated errors on scales from 1 to 1,000: those of a random walk, and independent ones."""
    rng, names = np.random.default_rng(0), [f"y{n}" for n in range(TARGETS)]
    for kind in ("a forecast's path", "independent errors"):
        ours, theirs = [], []
        for seed in range(SPLITS):
            steps = rng.standard_t(5, (ROWS, TARGETS))
            errors = steps if kind == "independent errors" else steps.cumsum(axis=1)
            rows = pd.DataFrame(errors * np.geomspace(1, 1000, TARGETS), columns=names).assign(p=0)
            score = {"type": "box", "targets": dict.fromkeys(names, "p")}
            box = tiltproof.calibrate(rows, score, alpha=ALPHA, seed=seed).predict([{"p": 0}])[0]
            ours.append([box["bounds"][name][1] for name in names])
            rank = int(np.ceil((ROWS + 1) * (1 - ALPHA / TARGETS)))
            theirs.append(np.sort(rows[names].abs(), axis=0)[rank - 1])
        our_side, their_side = (2 * np.exp(np.log(each).mean()) for each in (ours, theirs))
        yield Row(
            f"Side of a box of {TARGETS} targets with {kind}, against splitting alpha",
            f"{our_side:.0f}",
            f"{their_side:.0f}",
            our_side / their_side,
            at_most=1 if kind == "a forecast's path" else None,
            note=f"the geometric mean over the targets and {SPLITS} tables of {ROWS:,} rows.",
        )
