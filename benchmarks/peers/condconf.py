"""`conditionalconformal`'s time for a kernel cutoff. It needs an older numpy, and so an
environment of its own, which the first run creates."""

import json
import math
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.problem import Floats

REQUIREMENTS = ["conditionalconformal==0.0.5", "numpy<2.3"]
ENVIRONMENT = Path(__file__).parents[2] / ".peer_cache" / "conditionalconformal"
WORKER = Path(__file__).with_name("condconf_worker.py")
CUTOFFS = 7
LIMIT_SECONDS = 150


class Timing(NamedTuple):
    seconds: float
    """The median for a cutoff. The set-up and a first cutoff are left out."""
    cutoffs: Floats
    """For the first new rows."""
    failure: str

    def describe(self, ours: Floats) -> str:
        text = f"`conditionalconformal` answered {len(self.cutoffs)} rows"
        if len(self.cutoffs):
            gaps = np.abs(self.cutoffs - ours[: len(self.cutoffs)])
            text += f", at most {gaps.max():.2g} from our cutoffs"
        return f"{text}{self.failure}."


def time_condconf(workload: Workload, kernel: Kernel, penalty: float) -> Timing:
    python = _python()
    with TemporaryDirectory() as folder:
        path = Path(folder, "workload.npz")
        np.savez(
            path,
            features=workload.problem.features,
            scores=workload.problem.scores,
            new_rows=workload.new_rows[:CUTOFFS],
            columns=kernel.columns,
            gamma=kernel.gamma,
            penalty=2 * penalty,  # Its penalty is half its lambda times the squared norm.
            level=LEVEL,
        )
        try:
            done = subprocess.run(
                [python, "-I", WORKER, path], stdout=subprocess.PIPE, timeout=LIMIT_SECONDS
            )
            output = done.stdout
            failure = f", then exited with status {done.returncode}" if done.returncode else ""
        except subprocess.TimeoutExpired as stopped:
            output, failure = stopped.stdout or b"", f", and was stopped after {LIMIT_SECONDS} s"
    answers = [json.loads(line) for line in output.splitlines() if line.startswith(b"{")]
    seconds = statistics.median(answer["seconds"] for answer in answers) if answers else math.nan
    return Timing(seconds, np.array([answer["cutoff"] for answer in answers]), failure)


def _python() -> Path:
    python, stamp = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "installed"
    wanted = " ".join(REQUIREMENTS)
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing {wanted} into {ENVIRONMENT}.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        subprocess.run([python, *install, *REQUIREMENTS], check=True, stdout=sys.stderr)
        stamp.write_text(wanted)
    return python
