"""Time `conditionalconformal` on a saved workload, and print a JSON line for each cutoff.

This runs in the peer's own environment, so it imports nothing from the project.
"""

import json
import resource
import sys
import time
import warnings
from importlib import import_module
from typing import Any

import numpy as np

MEMORY_BYTES = 8 << 30


def main(path: str) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    warnings.simplefilter("ignore")
    saved = dict(np.load(path))
    features, new_rows, columns = saved["features"], saved["new_rows"], int(saved["columns"])
    # The peer hands its kernel the whole of x, so x is the coordinates and φ is looked up.
    conditions = {row[-columns:].tobytes(): row[:-columns] for row in [*features, *new_rows]}
    model = import_module("conditionalconformal").CondConf(
        score_fn=lambda _, scores: scores,
        Phi_fn=lambda points: np.array([conditions[point.tobytes()] for point in points]),
        infinite_params={
            "kernel": "rbf",
            "gamma": float(saved["gamma"]),
            "lambda": float(saved["penalty"]),
        },
    )
    model.setup_problem(features[:, -columns:], saved["scores"])

    def cutoff(row: Any) -> float:
        point, level = row[None, -columns:], float(saved["level"])
        return float(model.predict(level, point, lambda score, _: score, exact=False).item())

    cutoff(new_rows[-1])  # The first one also compiles the programme.
    for row in new_rows:
        start = time.perf_counter()
        value = cutoff(row)
        print(json.dumps({"seconds": time.perf_counter() - start, "cutoff": value}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
