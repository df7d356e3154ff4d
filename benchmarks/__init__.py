"""Speed and memory against their targets. Run `scripts/bench` on a quiet Linux machine."""

import os

# Set before any library reads them, and inherited by every process that a measure starts.
for _library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["POLARS_MAX_THREADS"] = "1"
