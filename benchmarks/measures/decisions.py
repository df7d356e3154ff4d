"""What `decide` accepts and how often its bound breaks, and what `probability` gives and costs."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tiltproof
from benchmarks.report import Row, duration
from benchmarks.tables import data_file, packaged, with_model
from benchmarks.timing import seconds

DRAWS = int(os.environ.get("BENCH_SPLITS", 500))
TOP = {
    "type": "top_label",
    "target": "label",
    "prediction": "predicted",
    "confidence": "confidence",
}
RARE = {"modeldata/mlc_churn": "churn", "ISLR/Default": "default"}


class Case(NamedTuple):
    name: str
    rows: pd.DataFrame
    """With the true `label`, and the model's `predicted` one with its `confidence`."""
    size: int
    max_error: float
    conditions: tuple[str, ...] = ()
    wanted: float | None = None


def cases() -> Iterator[Case]:
    if path := data_file("imagenet.csv.gz"):
        rows = pd.read_csv(path)
        kind = np.where(rows["predicted"].between(151, 268), "dog", "animal")
        rows = rows.assign(
            kind=np.where(rows["predicted"] >= 398, "thing", kind), odd=rows["predicted"] % 2 == 1
        )
        for size, bound, alone, grouped in (
            (2_000, 0.05, 0.51, 0.47),
            (10_000, 0.05, 0.54, 0.52),
            (10_000, 0.02, 0.31, 0.22),
        ):
            yield Case("imagenet", rows, size, bound, (), alone)
            yield Case("imagenet", rows, size, bound, ("kind",), grouped)
        yield Case("imagenet", rows, 2_000, 0.05, ("kind", "odd"))
    if path := data_file("misinformation.csv.gz"):
        yield Case("misinformation", pd.read_csv(path), 1_000, 0.2)
    if path := data_file("exam_answers.csv.gz"):
        rows = pd.read_csv(path)
        chances = rows[list("ABCD")]
        rows = pd.DataFrame({"label": rows["answer"], "predicted": chances.idxmax(axis=1)})
        yield Case("exam_answers", rows.assign(confidence=chances.max(axis=1)), 1_000, 0.3)
    for name, target in RARE.items():
        table = with_model(name, packaged(name), target, classify=True).rows
        chances, labels = np.stack(table["predicted"]), np.sort(table[target].unique())
        group = table["international_plan" if target == "churn" else "student"]
        rows = pd.DataFrame({"label": table[target], "predicted": labels[chances.argmax(axis=1)]})
        rows = rows.assign(confidence=chances.max(axis=1), group=group)
        yield Case(name.split("/")[1], rows, 2_000, 0.05 if target == "churn" else 0.01, ("group",))


def measure() -> Iterator[Row]:
    """Rows are drawn with replacement, so a rule's true error is that on the whole table."""
    for case in cases():
        every = case.rows
        wrong = (every["label"] != every["predicted"]).to_numpy()
        parts = [
            every[name].to_numpy() == level
            for name in case.conditions
            for level in every[name].unique()
        ]
        shares, broken, peers = [], [], []
        for seed in range(DRAWS):
            rows = every.sample(case.size, replace=True, random_state=seed)
            # Two draws of one row are two cases, and this keeps them from being taken for copies.
            rows = rows.assign(draw=np.random.default_rng(seed).random(case.size))
            made = tiltproof.calibrate(rows, TOP, conditions=case.conditions, seed=0)
            accepted = made.decide(every, max_error=case.max_error)["accept"].to_numpy()
            shares.append(accepted.mean())
            taken = [accepted & part for part in parts] or [accepted]
            broken.append([wrong[each].sum() > case.max_error * each.sum() for each in taken])
            if not case.conditions and seed < 50:
                peers.append((every["confidence"] >= mapies_threshold(rows, case.max_error)).mean())
        title = (
            f"{case.name}, {case.size:,} rows, {case.max_error:.0%}, by "
            f"{', '.join(case.conditions) or 'nothing'}"
        )
        share, worst = float(np.mean(shares)), float(np.mean(broken, axis=0).max())
        yield Row(
            f"Broken in the worst group: {title}", f"{worst:.1%}", "10%", worst / 0.1, at_most=1
        )
        wanted = case.wanted or np.nan
        yield Row(
            f"Accepted: {title}",
            f"{share:.3f}",
            f"{case.wanted or ''}",
            share / wanted,
            case.wanted and 1,
        )
        if peers:
            peer = float(np.mean(peers))
            yield Row(
                f"Accepted, against MAPIE: {title}",
                f"{share:.3f}",
                f"{peer:.3f}",
                share / max(peer, 1e-3),
                1,
            )


def mapies_threshold(rows: pd.DataFrame, max_error: float) -> float:
    """Its learn-then-test, for the precision of "the model is right"."""
    import warnings

    from mapie.risk_control import BinaryClassificationController, precision

    def both(sureness: Any) -> Any:
        return np.column_stack([1 - sureness, sureness])

    # A threshold that accepts no row has no p-value, and MAPIE then finds no rule at all.
    grid = np.arange(100) / 100
    grid = grid[grid < rows["confidence"].max()]
    controller = BinaryClassificationController(
        both, precision, 1 - max_error, 0.9, list_predict_params=grid
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        right = (rows["label"] == rows["predicted"]).to_numpy(int)
        controller.calibrate(rows["confidence"].to_numpy(), right)
    return float(np.min(controller.valid_predict_params, initial=np.inf))


def binary_rows(count: int, seed: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    chances = rng.beta(0.5, 1.5, count)
    return pd.DataFrame(
        {
            "p": chances,
            "g": rng.choice(list("abcdef"), count),
            "y": (rng.random(count) < chances**0.8) * 1,
        }
    )


def measure_cost() -> Iterator[Row]:
    calibrate = partial(tiltproof.calibrate, target="y", probabilities="p", labels=[0, 1])
    made, new = calibrate(binary_rows(10_000), conditions=["g"]), binary_rows(20_000, 1)
    for size, rows in (("20,000 rows", new), ("one record", new[:1].to_dict("records"))):
        jobs = (
            partial(made.predict, rows),
            partial(made.decide, rows, max_error=0.1),
            partial(made.probability, rows),
        )
        sets, *others = np.median(
            [[seconds(job, 3, 0.1) for job in jobs] for _ in range(5)], axis=0
        )
        for name, ours in zip(("A decision", "A probability"), others, strict=True):
            yield Row(
                f"{name} against a set, {size}",
                duration(ours),
                duration(sets),
                ours / sets,
                at_most=1,
            )
    for name, options in (("decide", {"max_error": 0.1}), ("probability", {})):
        small, large = (
            seconds(partial(getattr(calibrate(binary_rows(count)), name), new[:1], **options), 1, 0)
            for count in (100_000, 1_000_000)
        )
        title = f"The first {name} on 1,000,000 rows, against 100,000"
        yield Row(title, duration(large), duration(small), large / small, at_most=15)
