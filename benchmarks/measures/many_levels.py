"""Thousands of levels or labels, through the library. Times are processor time."""

import multiprocessing
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl
from crepes import ConformalRegressor

import tiltproof
from benchmarks.memory import peak_bytes
from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import in_turns
from tiltproof.services.model import packing
from tiltproof.solvers import grouped

ROWS_A_LEVEL, NEW_ROWS, LABELLED_ROWS = 100, 20_000, 10_000
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}
FEW_TERMS, MANY_TERMS = ["store", "x0", "weekday"], ["store", *(f"x{i}" for i in range(20))]
RECORDS = 1_000


def sales(stores: int, rows: int, seed: int, numbers: int = 1) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    columns = {f"x{place}": rng.normal(size=rows) for place in range(numbers)}
    store, product, day = (rng.integers(count, size=rows) for count in (stores, 50, 7))
    spread = 1 + store % 5 + day / 7 + product / 50 + 0.3 * np.abs(columns["x0"])
    predicted = rng.normal(size=rows)
    return pl.DataFrame(
        columns
        | {"code": store, "store": store, "product": product, "weekday": day, "p": predicted}
        | {"y": predicted + spread * rng.normal(size=rows)}
    ).with_columns(
        pl.format(f"{name} {{}}", name).alias(name) for name in ("store", "product", "weekday")
    )


def calibrated(table: pl.DataFrame, conditions: list[str]) -> tiltproof.Calibration:
    return tiltproof.calibrate(table.select(*conditions, "p", "y"), SCORE, conditions=conditions)


def both_steps(old: pl.DataFrame, new: pl.DataFrame, conditions: list[str]) -> Any:
    return calibrated(old, conditions).predict(new)


def with_crepes(old: pl.DataFrame, new: pl.DataFrame) -> Any:
    return _intervals(_fitted_crepes(old), new["p"].to_numpy(), new["code"].to_numpy())


def _fitted_crepes(old: pl.DataFrame) -> ConformalRegressor:
    return ConformalRegressor().fit((old["y"] - old["p"]).to_numpy(), bins=old["code"].to_numpy())


def _intervals(peer: ConformalRegressor, predicted: Any, codes: Any) -> Any:
    return peer.predict_int(predicted, bins=codes, confidence=0.9)


def unpacked() -> AbstractContextManager[Any]:
    """A column for each level, as a smaller category has."""
    return patch.multiple(packing, FEWEST_ALONE=sys.maxsize, FEWEST_WITH_OTHERS=sys.maxsize)


def measure_alone() -> Iterator[Row]:
    for stores, at_most in ((1_000, 3), (10_000, 1)):
        old, new = sales(stores, ROWS_A_LEVEL * stores, 0), sales(stores, NEW_ROWS, 1)
        ours, peer = in_turns(
            partial(both_steps, old, new, ["store"]), partial(with_crepes, old, new)
        )
        title = f"One category of {stores:,} levels: fit and {NEW_ROWS:,} rows, against crepes"
        yield Row(title, duration(ours), duration(peer), ours / peer, at_most=at_most)


def measure_with_terms() -> Iterator[Row]:
    for conditions, words in ((FEW_TERMS, "a number and the weekday"), (MANY_TERMS, "20 numbers")):
        fits: list[list[float]] = []
        rows: list[list[float]] = []
        for seed in range(3):  # the count of pivots depends on the draw
            old = [sales(each, ROWS_A_LEVEL * each, seed, 20) for each in (1_000, 100)]
            new = [sales(each, NEW_ROWS // 10, 9, 20) for each in (1_000, 100)]
            fits.append(
                in_turns(*(partial(calibrated, each, conditions) for each in old), rounds=1)
            )
            made = [calibrated(each, conditions) for each in old]
            jobs = (partial(one.predict, rest) for one, rest in zip(made, new, strict=True))
            rows.append([each / len(new[0]) for each in in_turns(*jobs, rounds=1)])
        for what, times, at_most in (("The fit", fits, 15), ("One row", rows, 2)):
            large, small = map(statistics.mean, zip(*times, strict=True))
            title = f"{what} with a category, {words}: 1,000 levels against 100"
            yield Row(title, duration(large), duration(small), large / small, at_most=at_most)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peak, seconds = fresh.submit(_peak_at_5000_levels, conditions).result()
        title = f"The peak of a process that fits 5,000 levels, {words}"
        note = f"The fit takes {duration(seconds)}."
        yield Row(title, megabytes(peak), megabytes(1e9), peak / 1e9, at_most=1, note=note)


def _peak_at_5000_levels(conditions: list[str]) -> tuple[int, float]:
    warnings.simplefilter("ignore", tiltproof.TiltproofWarning)
    grouped.warm_up()
    table = sales(5_000, ROWS_A_LEVEL * 5_000, 0, 20 if conditions == MANY_TERMS else 1)
    seconds, _ = _once(partial(calibrated, table, conditions))
    return peak_bytes(os.getpid()), seconds


def measure_crossed() -> Iterator[Row]:
    """It takes minutes, for the fit that has a column for each level."""
    old, new = sales(1_000, ROWS_A_LEVEL * 1_000, 0), sales(1_000, NEW_ROWS, 1)
    job = partial(both_steps, old, new, ["store", "product"])
    grouped.warm_up()
    ours, sets = _once(job)
    with unpacked():
        dense, same = _once(job)
    np.testing.assert_allclose(sets["cutoff"], same["cutoff"], rtol=1e-9)
    title = f"1,000 × 50 levels: fit and {NEW_ROWS:,} rows, against a column for each level"
    yield Row(title, duration(ours), duration(dense), dense / ours, at_least=10)


def classified(labels: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    truths = rng.integers(labels, size=LABELLED_ROWS)
    logits = rng.normal(size=(LABELLED_ROWS, labels)) + 4 * (truths[:, None] == np.arange(labels))
    return {"y": truths, "p": np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)}


def by_label(table: dict[str, Any]) -> tiltproof.Calibration:
    labels = list(range(table["p"].shape[1]))
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": labels}
    return tiltproof.calibrate(table, score, by_label=True, seed=0)


def measure_labels() -> Iterator[Row]:
    old, new = ([classified(labels, seed) for labels in (1_000, 100)] for seed in (0, 1))
    made = list(map(by_label, old))
    jobs = {
        "The fit": [partial(by_label, each) for each in old],
        "The sets": [partial(one.predict, rows) for one, rows in zip(made, new, strict=True)],
    }
    large, small = (statistics.mean(map(len, job()["labels"])) for job in jobs["The sets"])
    sizes = f"A set lists {large:.0f} labels, against {small:.1f}, since many have too few rows."
    for what, pair in jobs.items():
        many, few = in_turns(*pair)
        title = f"{what} of {LABELLED_ROWS:,} rows by label: 1,000 labels against 100"
        note = sizes if what == "The sets" else ""
        yield Row(title, duration(many), duration(few), many / few, at_most=12, note=note)

    row = {name: column[:1] for name, column in new[0].items()}
    ours, found = _once(partial(made[0].p_value, row))
    with unpacked():
        dense, same = _once(partial(by_label(old[0]).p_value, row))
    np.testing.assert_array_equal(found["p_value"], same["p_value"])
    title = "The first p-value with 1,000 labels, against a column for each label"
    yield Row(title, duration(ours), duration(dense), dense / ours, at_least=50)


def measure_record() -> Iterator[Row]:
    old, new = sales(6, 2_000, 0), sales(6, RECORDS, 1)
    calibration, peer = calibrated(old, ["store", "x0"]), _fitted_crepes(old)
    records = new.select("store", "code", "x0", "p").to_dicts()
    ours, theirs = in_turns(
        lambda: [calibration.predict([each]) for each in records],
        lambda: [
            _intervals(peer, np.array([each["p"]]), np.array([each["code"]])) for each in records
        ],
    )
    title = "One record in the library, with six levels and a number, against crepes"
    note = "crepes takes the levels alone, as arrays, and checks no input."
    each = duration(ours / RECORDS), duration(theirs / RECORDS)
    yield Row(title, *each, ours / theirs, at_most=2, note=note)


def _once(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result
