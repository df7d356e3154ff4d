"""One checkout's solver, which runs and times a job for each line of its input.

The arguments are the name of that checkout's package of solvers, and a file with the problem.
A line is `fit`, or `cutoffs` for a batch on the latest fit. Each reply is a line of JSON.
"""

import json
import sys
import time
from contextlib import suppress
from importlib import import_module

import numpy as np


def main(package: str, path: str) -> None:
    with np.load(path) as file:
        saved = dict(file)
    name, shape, strength = json.loads(saved["settings"].item())
    types, solver = import_module(f"{package}.problem"), import_module(f"{package}.{name}")
    problem = types.Problem(*(saved[part] for part in ("features", "scores", "keys", "levels")))
    queries = types.Queries(saved["new_rows"], saved["thresholds"])
    with suppress(ImportError):
        import_module(f"{package}.interpret").stop_interpreting()
    solver.warm_up()
    shape = solver.Kernel(*shape) if name == "kernel" else shape
    for job in sys.stdin:
        start = time.process_time()
        if job.strip() == "fit":
            fit = getattr(solver, f"fit_{name}")(problem, shape, strength)
            reply = {"duals": fit.duals}
        else:
            reply = fit.cutoffs(queries)._asdict()
        reply["seconds"] = time.process_time() - start
        print(json.dumps(reply, default=np.ndarray.tolist), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
