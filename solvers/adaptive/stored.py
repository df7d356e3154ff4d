"""A tracker as JSON, with its arrays as little-endian bytes in base 64."""

import base64
from typing import Any

import numpy as np

from tiltproof.solvers.adaptive import calendar, units
from tiltproof.solvers.adaptive.cutoffs import LARGEST
from tiltproof.solvers.adaptive.tracker import UNIT_PRIOR, Tracker

NUMBERS = ("step", "size", "stale", "pace", "lead")
TYPES = dict.fromkeys(
    (
        "centres",
        "spreads",
        "debts",
        "ledger",
        "shared",
        "times",
        "weights",
        "shares",
        "gains",
        "floors",
    ),
    "<f8",
) | {"series": "<u8", "window": "<f4", "scales": "<f4", "surprises": "<f4"}


def tracker_state(tracker: Tracker) -> dict[str, Any]:
    arrays = {
        name: base64.b64encode(getattr(tracker, name).astype(kind, copy=False).tobytes()).decode()
        for name, kind in TYPES.items()
    }
    return {name: getattr(tracker, name) for name in NUMBERS} | {"arrays": arrays}


def restore_tracker(state: dict[str, Any], sides: int, width: int) -> Tracker:
    """Raises ValueError unless the arrays fit each other, and that many sides and terms."""
    flat = {
        name: np.frombuffer(base64.b64decode(state["arrays"][name]), kind)
        for name, kind in TYPES.items()
    }
    series, snapshots, terms = len(flat["series"]), len(flat["times"]), width + len(UNIT_PRIOR)
    shapes = {
        "centres": (width,),
        "spreads": (width,),
        "debts": (sides, width),
        "window": (-1, sides + terms),
        "series": (series,),
        "ledger": (series, units.FIELDS),
        "shared": (calendar.ENTRIES, units.FIELDS),
        "times": (snapshots,),
        "weights": (snapshots, sides, terms),
        "shares": (snapshots, sides, width),
        "gains": (snapshots, sides),
        "floors": (snapshots, sides),
        "scales": (snapshots, series + 1, units.MEANS),
        "surprises": (snapshots, calendar.ENTRIES),
    }
    arrays = {name: flat[name].reshape(shape).copy() for name, shape in shapes.items()}
    for name, values in arrays.items():
        if name in ("ledger", "shared"):
            values = np.delete(values, units.TIME, axis=1)
        largest = np.inf if name in ("centres", "spreads", "times") else LARGEST**2
        if not values.size or not (np.abs(values.astype(np.float64)) < largest).all():
            raise ValueError(f"{name} is empty or out of range.")
    rising = (np.all(arrays[name][1:] > arrays[name][:-1]) for name in ("series", "times"))
    if not (all(rising) and arrays["spreads"].min() > 0 and arrays["scales"][..., 0].min() > 0):
        raise ValueError("The arrays are out of order, or a unit is not positive.")
    fields: dict[str, Any] = {name: state[name] for name in NUMBERS} | arrays
    return Tracker(**fields)
