"""Set rows aside to fit a part of a score, such as a temperature. Those rows never calibrate."""

import numpy as np

from tiltproof.services.common.errors import InvalidError
from tiltproof.solvers.problem import Integers

# Few numbers are learned, so more rows than this are of more use to the calibration.
MOST_ROWS = 2_000
FEWEST_ROWS = 10
SHARE = 0.2


def set_aside(
    rows: int, codes: Integers | None, rng: np.random.Generator, field: str, advice: str
) -> tuple[Integers, Integers]:
    """The rows that fit that field of a score, and the rest. `advice` says how to do without.

    `codes` are the rows' clusters, if they have any.
    """
    units, noun = (rows, "valid rows") if codes is None else (int(codes.max()) + 1, "clusters")
    if units < 2 * FEWEST_ROWS:
        raise InvalidError.at(
            f"/score/{field}",
            f"Fitting the {field} needs {2 * FEWEST_ROWS} {noun}, and the data has "
            f"{units}. Add rows, or " + advice + ".",
        )
    count = max(min(round(units * SHARE), MOST_ROWS * units // rows), FEWEST_ROWS)
    aside = np.zeros(units, np.bool_)
    aside[rng.permutation(units)[:count]] = True
    aside = aside if codes is None else aside[codes]
    return np.flatnonzero(aside), np.flatnonzero(~aside)
