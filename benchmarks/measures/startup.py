"""A new process, from its start to its exit, against one that only imports MAPIE."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.report import Row, duration

ROUNDS = 5
CALIBRATE = "calibrate", "rows.csv", "--score", "raw", "--score-column", "score"
PEER = "-c", "import mapie.regression"
JOB = """
import numpy as np
import tiltproof

rng = np.random.default_rng(0)
rows = {"region": rng.choice(list("abcde"), 2200), "age": rng.uniform(18, 90, 2200)}
rows |= {"income": rng.lognormal(size=2200), "predicted": rng.normal(size=2200)}
rows["target"] = rows["predicted"] + rng.normal(size=2200) * rows["age"] / 50
calibration = tiltproof.calibrate(
    {name: column[:2000] for name, column in rows.items()},
    score={"type": "absolute", "target": "target", "prediction": "predicted"},
    conditions=["region", "age", "income"],
)
calibration.predict({name: column[2000:] for name, column in rows.items()})
"""


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        _seconds(("-m", "tiltproof", "compile"), folder, folder)
        # The database gets a calibration, so that `list` has to open it.
        Path(folder, "rows.csv").write_text("\n".join(["score", *map(str, range(50))]))
        _seconds(("-m", "tiltproof", *CALIBRATE), folder, folder)

        title = "A new process calibrates 2,000 rows and predicts 200"
        yield _row(title, ("-c", JOB), folder, 1.2)
        yield _row(f"{title}, with no compiled code", ("-c", JOB), folder, 6, empty_cache=True)
        for word in ("--help", "list"):
            yield _row(f"`tiltproof {word}`", ("-m", "tiltproof", word), folder, 0.5)


def _row(
    title: str, arguments: tuple[str, ...], folder: str, target: float, empty_cache: bool = False
) -> Row:
    """The two take turns. The first turn writes the bytecode, as pip would, and is left out."""
    turns = []
    for _ in range(1 + ROUNDS):
        with TemporaryDirectory() as empty:
            cache = empty if empty_cache else folder
            turns.append([_seconds(each, folder, cache) for each in (arguments, PEER)])
    ours, peer = map(statistics.median, zip(*turns[1:], strict=True))
    title += ", against `import mapie.regression`"
    return Row(title, duration(ours), duration(peer), ours / peer, at_most=target)


def _seconds(arguments: tuple[str, ...], folder: str, cache: str) -> float:
    unwanted = "PYTHONDONTWRITEBYTECODE", "TILTPROOF_"
    settings = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    settings["NUMBA_CACHE_DIR"] = cache
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=settings, check=True, capture_output=True
    )
    return time.perf_counter() - start
