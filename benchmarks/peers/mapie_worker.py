"""Time MAPIE's conditional regressor on a saved workload, and print a JSON line for each batch."""

import json
import resource
import signal
import sys
import time
import warnings
from typing import Any, NoReturn

import numpy as np
from mapie.conditional_conformal_prediction import ConditionalSplitConformalRegressor
from sklearn.base import BaseEstimator, RegressorMixin

from tiltproof.solvers.problem import Floats

MEMORY_BYTES = 8 << 30
FIT_SECONDS = 60
BATCH_SECONDS = 5
# Batches this long hide the overhead of a call.
TARGET_SECONDS = 0.2
TIMED_SECONDS = 4
FAILURES = 5


class Zero(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts 0 at no cost, so that the targets are the scores and the bound is the cutoff."""

    def fit(self, features: Floats, targets: Floats) -> "Zero":
        self.n_features_in_ = features.shape[1]
        return self

    def predict(self, features: Floats) -> Floats:
        return np.zeros(len(features))


def give_up(*_: object) -> NoReturn:
    raise TimeoutError


def attempt(model: Any, rows: Floats, limit: int) -> dict[str, Any]:
    signal.alarm(limit)
    start = time.perf_counter()
    try:
        _, intervals = model.predict_interval(rows)
    except (TimeoutError, MemoryError, ValueError) as error:
        return {"failure": type(error).__name__}
    finally:
        signal.alarm(0)
    return {"seconds": time.perf_counter() - start, "cutoffs": intervals[:, 1, 0].tolist()}


def main(path: str) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("ignore")
    saved = dict(np.load(path))
    features, scores, new_rows = saved["features"], saved["scores"], saved["new_rows"]
    model = ConditionalSplitConformalRegressor(
        feature_map=lambda rows: rows,
        estimator=Zero().fit(features, scores),
        confidence_level=float(saved["level"]),
        randomize=bool(saved["randomize"]),
    ).conformalize(features, scores)
    # The first prediction also makes the one-off fit, so it is not timed.
    attempt(model, new_rows[-1:], FIT_SECONDS)

    start, size, timed, failures = 0, 1, 0.0, 0
    while start < len(new_rows) and timed < TIMED_SECONDS and failures < FAILURES:
        batch = attempt(model, new_rows[start : start + size], BATCH_SECONDS)
        print(json.dumps({"start": start, **batch}), flush=True)
        start += size
        if "failure" in batch:
            failures, size = failures + 1, 1
        else:
            timed += batch["seconds"]
            size = max(1, int(size * TARGET_SECONDS / batch["seconds"]))


if __name__ == "__main__":
    main(sys.argv[1])
