"""Learned sets against split conformal and other libraries, on public tables."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

import tiltproof
from benchmarks.peers.normalised import peer_intervals
from benchmarks.report import Row
from benchmarks.tables import Public, as_numbers, classifier_tables, regression_tables
from tiltproof.library.tables import read_table
from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.fitting.worst_slice import worst_slices
from tiltproof.solvers.problem import Floats

ALPHA, NEW_ROWS = 0.1, 4_000
SPLITS = int(os.environ.get("BENCH_SPLITS", "10"))
TARGETS = {500: (0.85, 0.80), 2_000: (0.80, 0.86)}
"""For each size, the most interval score and the least worst slice."""
SPLIT, OURS = "split conformal", "learned"


def interval_score(lower: Floats, upper: Floats, outcomes: Floats, alpha: float) -> Floats:
    """A set's width, plus 2 / α for each unit by which it misses."""
    misses = np.maximum(lower - outcomes, 0) + np.maximum(outcomes - upper, 0)
    return np.asarray(upper - lower + 2 / alpha * misses)


def splits(table: Public, size: int) -> Iterator[tuple[int, pd.DataFrame, pd.DataFrame]]:
    """A small table gives half of its rows."""
    size = min(size, len(table.rows) // 2)
    for seed in range(SPLITS):
        rows = table.rows.sample(frac=1, random_state=seed)
        yield seed, rows[:size], rows[size : size + NEW_ROWS]


def worst(
    new: pd.DataFrame, target: str, prediction: Floats, covered: Floats
) -> list[float | None]:
    names = list(new.columns.drop([target, "predicted"]))
    return worst_slices(read_table(new[names], None, None, UNLIMITED), names, prediction, covered)


def measure() -> Iterator[Row]:
    tables = list(regression_tables())
    for size, (most, least) in TARGETS.items():
        found = {table.name: _compare(table, size) for table in tables}
        scores = {name: each[:, 0] / each[0, 0] for name, (_, each) in found.items()}
        methods = next(iter(found.values()))[0]
        means = np.exp(np.log([*scores.values()]).mean(axis=0))
        _, slices, coverage = np.mean([each for _, each in found.values()], axis=0).T
        title = f"{size:,} rows, {len(tables)} tables"
        each = ", ".join(f"{name} {ratios[1]:.2f}" for name, ratios in scores.items())
        yield Row(
            f"Interval score against split conformal, {title}",
            "",
            "",
            means[1],
            at_most=most,
            note=each,
        )
        highest = max(scores, key=lambda name: scores[name][1])
        yield Row(
            f"The same on the worst table ({highest})", "", "", scores[highest][1], at_most=1.03
        )
        note = f"the mean coverage is {coverage[1]:.1%}."
        yield Row(
            f"Worst slice, {title}, as a share of {least:.0%}",
            f"{slices[1]:.1%}",
            f"{slices[0]:.1%}",
            slices[1] / least,
            at_least=1,
            note=note,
        )
        for place, peer in enumerate(methods[2:], 2):
            ours, theirs = (f"{means[i]:.3f}, {slices[i]:.1%}" for i in (1, place))
            yield Row(
                f"Score and worst slice against {peer}, {title}",
                ours,
                theirs,
                means[1] / means[place],
                at_most=1,
            )


def _compare(table: Public, size: int) -> tuple[list[str], Floats]:
    """The methods, and each one's mean interval score, worst slice and coverage."""
    found = []
    numbers = as_numbers(table.rows.drop(columns=table.target))
    numbers = np.where(np.isnan(numbers), np.nanmedian(numbers, axis=0), numbers)
    for seed, rows, new in splits(table, size):
        with warnings.catch_warnings(action="ignore"):
            bounds = {
                name: tiltproof.calibrate(rows, table.score, learn=name == OURS, seed=seed)
                .predict(new)[["lower", "upper"]]
                .to_numpy()
                for name in (SPLIT, OURS)
            }
            labelled = numbers[rows.index], rows[table.target].to_numpy(float)
            bounds |= peer_intervals(*labelled, numbers[new.index], ALPHA)
        lower, upper = np.transpose([*bounds.values()], (2, 0, 1))
        outcomes = new[table.target].to_numpy(float)
        covered = 1.0 * ((lower <= outcomes) & (outcomes <= upper))
        slices = worst(new, table.target, new["predicted"].to_numpy(), covered)
        found.append(
            [
                interval_score(lower, upper, outcomes, ALPHA).mean(axis=1),
                slices,
                covered.mean(axis=1),
            ]
        )
    return list(bounds), np.mean(np.array(found, float), axis=0).T


def measure_labels() -> Iterator[Row]:
    for table in classifier_tables():
        labels, found = sorted(set(table.rows[table.target])), defaultdict(list)
        score = {
            "type": "lac",
            "target": table.target,
            "probabilities": "predicted",
            "labels": labels,
        }
        for seed, rows, new in splits(table, 2_000):
            for learn in (False, True):
                sets = tiltproof.calibrate(rows, score, learn=learn, seed=seed).predict(new)[
                    "labels"
                ]
                covered = np.array(
                    [[y in each for y, each in zip(new[table.target], sets, strict=True)]], float
                )
                top = np.stack(new["predicted"].tolist()).max(axis=1)
                found[learn].append([sets.map(len).mean(), *worst(new, table.target, top, covered)])
        (size, plain), (ours, learned) = (
            np.mean(np.array(found[each], float), axis=0) for each in (False, True)
        )
        yield Row(
            f"Worst slice against plain lac, {table.name}",
            f"{learned:.1%}",
            f"{plain:.1%}",
            learned / plain,
            at_least=1,
        )
        yield Row(
            f"Labels a set, {table.name}", f"{ours:.2f}", f"{size:.2f}", ours / size, at_most=1.1
        )
