"""Calibrate the flights, and measure coverage on flights that the calibration never saw."""

from typing import NamedTuple

import numpy as np
import polars as pl

from tiltproof.schemas.calibration import CalibrateRequest, Recipe
from tiltproof.schemas.monitor import OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, NotFoundError
from tiltproof.services.coverage.estimates import default_tilts
from tiltproof.services.model.conditions import Tilts
from tiltproof.services.operations import OPERATIONS
from tiltproof.services.server.engine import Engine
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.flights import CONDITIONS, YEAR, load_flights
from tiltproof.services.tables.frames import table_from_frame
from tiltproof.solvers.problem import Floats

SCORE = {"type": "absolute", "target": "delay", "prediction": "predicted"}


class HeldOut(NamedTuple):
    group: str
    flights: int
    split: float
    conditional: float


def set_up_demo(engine: Engine) -> list[HeldOut]:
    """Store `flights` and its baseline `flights-split`, unless they are there."""
    flights = load_flights()
    rows, held_out = table_from_frame(flights.calibration), table_from_frame(flights.held_out)
    conditional = _calibration(engine, "flights", list(CONDITIONS), rows)
    split = _calibration(engine, "flights-split", [], rows)
    _report_outcomes(engine, conditional, flights.held_out)
    covered = np.array([_covered(engine, each, held_out) for each in (split, conditional)])
    return [
        HeldOut(name, int(members.sum()), *covered[:, members].mean(axis=1).tolist())
        for tilts in default_tilts(conditional.model, held_out)
        for name, members in zip(tilts.names, _members(tilts), strict=True)
        if members.any()
    ]


def _calibration(engine: Engine, name: str, conditions: list[str], rows: Table) -> Version:
    fields = {"score": SCORE, "conditions": conditions}
    try:
        versions = engine.catalog.describe(name).versions
    except NotFoundError:
        request = CalibrateRequest.model_validate({"name": name, "data": None, "seed": 0, **fields})
        return engine.make(OPERATIONS["calibrate"], request, rows)
    for version in versions:
        stored = engine.catalog.get(f"{name}@{version.version}")
        if stored.model.recipe == Recipe.model_validate(fields) and version.rows == rows.rows:
            return stored
    raise InvalidError(
        f'The database has a calibration "{name}" that is not the demo\'s. Delete it, or give the '
        "demo its own database: TILTPROOF_DATABASE_URL=sqlite:///demo.db."
    )


def _report_outcomes(engine: Engine, calibration: Version, flights: pl.DataFrame) -> None:
    """Give the monitor a past: the held-out flights, in the weeks in which they flew."""
    if engine.outcomes.tallies(calibration) is not None:
        return
    week = pl.datetime(YEAR, "month", "day", time_zone="UTC").dt.truncate("1w").alias("week")
    for (start,), flown in flights.group_by(week):
        request = OutcomesRequest(data=None, observed_at=start)
        engine.run(
            OPERATIONS["report_outcomes"], request, table_from_frame(flown), calibration.reference
        )


def _covered(engine: Engine, calibration: Version, table: Table) -> Floats:
    request = PredictRequest(calibration=calibration.reference, data=None)
    sets = engine.predictor.predict(calibration, request, table).sets
    return sets.covers(Faults(table)).astype(np.float64)


def _members(tilts: Tilts) -> list[np.ndarray]:
    if tilts.codes is None:
        return [np.asarray(tilts.weights) > 0]
    return [tilts.codes == code for code in range(len(tilts.names))]
