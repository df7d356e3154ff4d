"""How often warnings and notes fire on ordinary tables."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

import tiltproof
from benchmarks.report import Row
from benchmarks.tables import classifier_tables, regression_tables

SIZES, SPLITS, CONDITIONS, NEW_ROWS = (300, 2_000), 5, 4, 1_000
FEW_LEVELS = 12


def measure() -> Iterator[Row]:
    """Each calibration has the prediction and four random columns as its conditions."""
    kinds, shares, rng = Counter[str](), {}, np.random.default_rng(0)
    for table in regression_tables():
        rows = table.rows.dropna(axis=1)
        usable = [
            name
            for name in rows.columns.drop([table.target, "predicted"])
            if rows[name].dtype.kind in "if" or rows[name].nunique() <= FEW_LEVELS
        ]
        noted = []
        for size in np.repeat(np.minimum(SIZES, len(rows) // 2), SPLITS):
            rows = rows.sample(frac=1, random_state=rng)
            conditions = ["predicted", *rng.permutation(usable)[:CONDITIONS].tolist()]
            made = tiltproof.calibrate(rows[:size], table.score, conditions=conditions, seed=0)
            kinds.update(made.describe().warning_codes)
            noted.append(made.predict(rows[size : size + NEW_ROWS])["note"].notna().mean())
        shares[table.name] = float(np.mean(noted))
    count, worst = len(shares) * len(SIZES) * SPLITS, max(shares, key=shares.__getitem__)
    fired = "; ".join(f"{code} {times}" for code, times in kinds.most_common())
    yield Row(
        f"Ordinary rows with a note, on the worst of {len(shares)} tables ({worst}), against 1%",
        f"{shares[worst]:.2%}",
        "1%",
        shares[worst] / 0.01,
        at_most=1,
        note=f"the mean is {np.mean([*shares.values()]):.2%}. Of {count} calibrations, these many "
        f"had each warning: {fired}.",
    )


def measure_others() -> Iterator[Row]:
    """The warnings that need a classifier, or rows that are invalid at random."""
    kinds, count, rng = Counter[str](), 0, np.random.default_rng(0)
    for table in regression_tables():
        for _ in range(SPLITS):
            rows = table.rows.sample(min(len(table.rows), SIZES[-1]), random_state=rng)
            rows = rows.assign(predicted=rows["predicted"].where(rng.random(len(rows)) > 0.04))
            made = tiltproof.calibrate(rows, table.score, invalid_rows="skip")
            kinds.update(set(made.describe().warning_codes) - {"rows_skipped"})
            count += 1
    for table in classifier_tables():
        labels = sorted(table.rows[table.target].unique())
        for _ in range(SPLITS):
            rows = table.rows.sample(min(len(table.rows), SIZES[-1]), random_state=rng)
            made = tiltproof.calibrate(
                rows, target=table.target, probabilities="predicted", labels=labels
            )
            kinds.update(made.describe().warning_codes)
            count += 1
    fired = "; ".join(f"{code} {times}" for code, times in kinds.most_common())
    yield Row(f"Warnings on {count} calibrations", str(kinds.total()), "", np.nan, note=f"{fired}.")
