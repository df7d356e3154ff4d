"""Where a release's samples are, and how today's answers are compared with its answers."""

import json
import math
from dataclasses import asdict, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd

SAMPLES = Path(__file__).with_name("samples")
RELEASES = sorted(path.name for path in SAMPLES.glob("*/"))

ANY = "<any>"
UNPINNED = {
    *("created_at", "request_id"),
    *("detail", "guarantee", "message", "note", "reason", "summary", "warnings", "warning_cures"),
}
"""These fields must stay, but they hold a time, an id or a sentence, which may change."""

LISTED = 5
"""Of a longer list, only the length and this many entries are kept, to keep the samples small."""


def plain(value):
    """An answer as JSON. A table keeps its kind, because a caller depends on that too."""
    if isinstance(value, pd.DataFrame):
        return {"pandas index": plain(list(value.index)), "rows": plain(value.to_dict("records"))}
    if isinstance(value, np.ndarray | np.generic):
        return {"numpy": plain(value.tolist())}
    if is_dataclass(value):
        return plain(asdict(value))
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        entries = [plain(entry) for entry in value[:LISTED]]
        return entries if len(value) <= LISTED else {"length": len(value), "first": entries}
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else f"<{value}>"
    return value


def pinned(value):
    """The plain answer without the values that a later release is free to change."""
    if isinstance(value, dict):
        return {
            name: ANY if name in UNPINNED and entry else pinned(entry)
            for name, entry in value.items()
        }
    return [pinned(entry) for entry in value] if isinstance(value, list) else value


def differences(found, expected, place=""):
    """Each place where a plain answer departs from the recorded one. New fields are allowed."""
    if expected == ANY:
        return [] if found else [f"{place} is now empty"]
    if isinstance(expected, dict) and isinstance(found, dict):
        faults = [f"{place}/{name} is gone" for name in expected if name not in found]
        for name in filter(found.__contains__, expected):
            faults += differences(found[name], expected[name], f"{place}/{name}")
        return faults
    if isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        return [
            fault
            for number, pair in enumerate(zip(found, expected, strict=True))
            for fault in differences(*pair, f"{place}/{number}")
        ]
    if type(expected) is float and type(found) in (int, float):
        same = math.isclose(found, expected, rel_tol=1e-6, abs_tol=1e-9)
    else:
        same = type(found) is type(expected) and found == expected
    return [] if same else [f"{place} was {expected!r} and is now {found!r}"]


def recorded(release, name):
    return json.loads((SAMPLES / release / f"{name}.json").read_text("utf-8"))


def assert_same(found, expected):
    faults = differences(plain(found), expected)
    assert not faults, "\n".join(faults)
