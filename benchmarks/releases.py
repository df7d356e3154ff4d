"""A smooth solver beside commit 0079775's, whose checkout BENCH_BASELINE names.

Each release runs in a process of its own, and they take turns. Times are CPU time.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.report import Row, duration
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.problem import Problem, Queries

WORKER = Path(__file__).parent / "peers" / "release.py"
Reply = dict[str, Any]


class Timed(NamedTuple):
    """Each release's reply to a job, with the median of its seconds."""

    ours: Reply
    old: Reply | None
    """None without BENCH_BASELINE."""

    def row(self, title: str, target: float, note: str = "", count: int = 1) -> Row:
        """The time of one of `count` things, and how many times faster than before it is."""
        title, own = f"{title}, against commit 0079775", self.ours["seconds"] / count
        if self.old is None:
            return Row(title, duration(own), "", math.nan, note=f"{note} Set BENCH_BASELINE.")
        peer = self.old["seconds"] / count
        return Row(title, duration(own), duration(peer), peer / own, at_least=target, note=note)


class Releases(NamedTuple):
    workers: list["subprocess.Popen[str]"]

    def run(self, job: Literal["fit", "cutoffs"], rounds: int = 1) -> Timed:
        """A fit replies with its duals, and a batch on that fit with the fields of `Cutoffs`."""
        replies = [[_ask(worker, job) for worker in self.workers] for _ in range(rounds)]
        ours, *old = (
            each[0] | {"seconds": float(np.median([reply["seconds"] for reply in each]))}
            for each in zip(*replies, strict=True)
        )
        return Timed(ours, old[0] if old else None)


@contextmanager
def releases(
    problem: Problem, queries: Queries, shape: Kernel | int, strength: float
) -> Iterator[Releases]:
    """Start both on one problem. `shape` is a kernel, or a Lipschitz class's count of columns."""
    settings = "kernel" if isinstance(shape, Kernel) else "lipschitz", shape, strength
    saved: dict[str, Any] = dict(zip(Problem._fields[:4], problem[:4], strict=True))
    saved |= {"new_rows": queries.features, "thresholds": queries.thresholds}
    packages = {"tiltproof.solvers": dict(os.environ)}
    if folder := os.environ.get("BENCH_BASELINE"):
        packages["solvers"] = dict(os.environ, PYTHONPATH=folder)
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory())) / "problem.npz"
        np.savez(path, settings=json.dumps(settings), **saved)
        yield Releases([stack.enter_context(_start(path, *each)) for each in packages.items()])


def _start(path: Path, package: str, environment: dict[str, str]) -> "subprocess.Popen[str]":
    command, pipe = [sys.executable, "-P", str(WORKER), package, str(path)], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _ask(worker: "subprocess.Popen[str]", job: str) -> Reply:
    print(job, file=worker.stdin, flush=True)
    if not (reply := worker.stdout and worker.stdout.readline()):
        raise RuntimeError("A solver's process ended early. Check BENCH_BASELINE.")
    return dict(json.loads(reply))
