"""MAPIE's time for a cutoff. It runs in a process of its own, since it can loop."""

import json
import math
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.problem import Floats

LIMIT_SECONDS = 150
# Half the gap between the flights' scores.
JITTER = 0.05


class Timing(NamedTuple):
    seconds: float
    """The mean for a cutoff. The one-off fit and the batches that failed are left out."""
    cutoffs: dict[int, float]
    failures: Counter[str]
    on_ties: Counter[str] | None = None
    """The failures on tied scores, if MAPIE had to be timed on scores with their ties broken."""

    def describe(self, ours: Floats | None = None) -> str:
        text = f"MAPIE answered {len(self.cutoffs):,} rows"
        if self.on_ties is not None:
            text = (
                f"MAPIE answers no row on the tied scores ({_listed(self.on_ties)}), so it is "
                f"timed with up to {JITTER} added to each. {text}"
            )
        elif ours is not None:
            same = sum(math.isclose(v, ours[row], rel_tol=1e-6) for row, v in self.cutoffs.items())
            text += f", {same:,} of them with our cutoff"
        if self.failures:
            text += f"; its failures are not timed ({_listed(self.failures)})"
        return text + "."


def time_mapie(workload: Workload, randomize: bool = False) -> Timing:
    timing, problem = _run(workload, randomize), workload.problem
    if timing.cutoffs or len(np.unique(problem.scores)) == len(problem.scores):
        return timing
    untied = problem._replace(scores=problem.scores + JITTER * problem.keys)
    return _run(workload._replace(problem=untied), randomize)._replace(on_ties=timing.failures)


def _listed(failures: Counter[str]) -> str:
    return ", ".join(f"{kind} × {count}" for kind, count in failures.items())


def _run(workload: Workload, randomize: bool) -> Timing:
    failures: Counter[str] = Counter()
    with TemporaryDirectory() as folder:
        path = Path(folder, "workload.npz")
        np.savez(
            path,
            features=workload.problem.features,
            scores=workload.problem.scores,
            new_rows=workload.new_rows,
            level=LEVEL,
            randomize=randomize,
        )
        command = [sys.executable, "-m", "benchmarks.peers.mapie_worker", str(path)]
        try:
            done = subprocess.run(command, stdout=subprocess.PIPE, timeout=LIMIT_SECONDS)
            output = done.stdout
            if done.returncode:
                failures[f"exit status {done.returncode}"] += 1
        except subprocess.TimeoutExpired as stopped:
            output = stopped.stdout or b""
            failures[f"stopped after {LIMIT_SECONDS} s"] += 1

    seconds, cutoffs = 0.0, dict[int, float]()
    for batch in map(json.loads, output.splitlines()):
        if "failure" in batch:
            failures[batch["failure"]] += 1
        else:
            seconds += batch["seconds"]
            cutoffs.update(enumerate(batch["cutoffs"], batch["start"]))
    return Timing(seconds / len(cutoffs) if cutoffs else math.nan, cutoffs, failures)
