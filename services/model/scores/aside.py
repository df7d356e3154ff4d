"""Set rows aside to fit a part of a score, such as a temperature. Those rows never calibrate."""

import numpy as np

from tiltproof.services.common.errors import InvalidError
from tiltproof.solvers.problem import Integers

# Few numbers are learned, so more rows than this are of more use to the calibration.
MOST_ROWS = 2_000
FEWEST_ROWS = 10
SHARE = 0.2


def set_aside(
    rows: int, rng: np.random.Generator, field: str, advice: str
) -> tuple[Integers, Integers]:
    """The rows that fit that field of a score, and the rest. `advice` says how to do without."""
    if rows < 2 * FEWEST_ROWS:
        raise InvalidError.at(
            f"/score/{field}",
            f"Fitting the {field} needs {2 * FEWEST_ROWS} valid rows, and the data has "
            f"{rows}. Add rows, or " + advice + ".",
        )
    count = min(max(round(rows * SHARE), FEWEST_ROWS), MOST_ROWS)
    order = rng.permutation(rows)
    return np.sort(order[:count]), np.sort(order[count:])
