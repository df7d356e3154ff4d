"""Tell which weak spots are periods that have passed. As conditions, they help no later row."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.time_columns import dated_clock
from tiltproof.services.common.errors import listed
from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.model.conditions import tilts_of
from tiltproof.services.model.conditions.summaries import shown
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import DateColumn
from tiltproof.services.tables.dates import DAY


def past_tilts(tilts: list[str], model: Model, table: Table) -> list[str]:
    """Those that would hold no row if all the rows came after the latest one."""
    if not tilts or (clock := dated_clock(table, set(model.score.columns))) is None:
        return []
    columns = {name: table.exactly(name) for name in table.names}
    for name in filter(None, (clock.time, clock.issued)):
        times = clock.known[name]
        columns[name] = DateColumn(np.where(np.isnan(times), np.nan, np.nanmax(times) + DAY))
    later = Table(columns, table.rows)
    return [tilt for tilt in tilts if not _holds_rows(tilt, later)]


def _holds_rows(tilt: str, table: Table) -> bool:
    weights = tilts_of(tilt, Faults(table), "/tilt", UNLIMITED).weights
    return weights is not None and bool((weights > 0).any())


def past_warnings(past: list[str], model: Model) -> list[str]:
    if not past:
        return []
    text = (
        f"No later row can be in {listed([shown(tilt) for tilt in past])}, so a condition would "
        "not help. The errors have changed over time, and may do so again. "
    )
    if model.recipe.adapt is not None:
        return [coded("spot_in_the_past", text + "Keep reporting outcomes, which the sets follow.")]
    text += "Report outcomes to watch for that. For sets that follow them, send "
    return [coded("spot_in_the_past", text + cure("adapt") + ".")]
