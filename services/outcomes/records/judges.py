"""Hold the outcomes of records against the answers that were served.

`JUDGES` has a function for each operation whose records feed the monitor. The records of any other
are settled all the same, and serve to refresh and to compare. `decisions.py` watches decisions.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.model.scores import Sets
from tiltproof.services.outcomes.records.contents import Cells, OpenRecord, table_of
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers

SERVED = "served\x1f"
"""Starts the name of each column of results, to keep it apart from the row's own columns."""


class Verdict(NamedTuple):
    """On some records that were served at one level."""

    places: Integers
    """Theirs among the records that were given."""
    faults: Faults
    """Of a table of their rows and outcomes."""
    alpha: float
    covered: Floats
    sets: Sets


def judge_sets(version: Version, records: Sequence[OpenRecord]) -> Iterator[Verdict]:
    """A row with several levels counts once: at the version's own, or else at the first asked."""
    score, by_level = version.model.score, dict[float, dict[int, Cells]]()
    for place, record in enumerate(records):
        alpha, result = record.request.get("alpha"), record.result
        if alphas := record.request.get("alphas"):
            alpha = version.summary.alpha if version.summary.alpha in alphas else alphas[0]
            result = result["sets"][alphas.index(alpha)]
        served = {SERVED + field: value for field, value in result.items()}
        by_level.setdefault(alpha or version.summary.alpha, {})[place] = record.labelled | served
    for alpha, rows in by_level.items():
        faults = Faults(table_of(list(rows.values())))
        fields = [*score.outputs, "status", "lower_closed", "upper_closed"]
        columns = {field: SERVED + field for field in fields if faults.table.has([SERVED + field])}
        sets = score.served(faults, columns)
        yield Verdict(np.array(list(rows)), faults, alpha, sets.covers(faults).astype(float), sets)


JUDGES: dict[str, Callable[[Version, Sequence[OpenRecord]], Iterator[Verdict]]] = {
    "predict": judge_sets
}


def verdicts(version: Version, records: Sequence[OpenRecord]) -> Iterator[Verdict]:
    """On those of one version's settled records that have a judge."""
    for operation, judge in JUDGES.items():
        places = np.flatnonzero([each.stored.operation == operation for each in records])
        for verdict in judge(version, [records[place] for place in places.tolist()]):
            yield verdict._replace(places=places[verdict.places])
