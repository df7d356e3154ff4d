"""The columns that are worth a heat map's axes."""

import numpy as np

from tiltproof.schemas.exploration import HeatmapColumns
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.memory import CachedReply
from tiltproof.services.coverage.heatmap import LARGEST, SMALLEST
from tiltproof.services.tables import Column
from tiltproof.services.tables.roles import role_of


def heatmap_columns(calibration: Version) -> HeatmapColumns:
    return calibration.derived("axes", lambda: _choose(calibration)).reply


def _choose(calibration: Version) -> CachedReply[HeatmapColumns]:
    model, table, findings = calibration.model, calibration.rows(), calibration.findings
    score = model.score.plain()
    learned = findings.learned.columns if findings.learned else []
    telling = [*model.design.columns, *model.function_class.columns, *learned]
    places = {name: telling.index(name) for name in telling}
    # A price can look like an id, so a column that the calibration reads is never taken for one.
    known = {*telling, *score.columns}
    names = [
        name
        for name in table.names
        if _varies(column := table.column(name))
        and (name in known or role_of(name, column) in (None, "time"))
    ]

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        flag = name not in score.columns and _two_values(table.column(name))
        output = name in score.columns or name == model.recipe.alpha_column
        return name in score.targets, flag, output, places.get(name, len(telling))

    ranked = sorted(names, key=rank)
    return CachedReply(HeatmapColumns(**calibration.about(), warnings=[], columns=ranked))


def _varies(column: Column) -> bool:
    if column.kind != "number":
        return False
    values = column.numbers()[~column.missing()]
    return bool(len(values) and np.abs(values).max() <= LARGEST and np.ptp(values) >= SMALLEST)


def _two_values(column: Column) -> bool:
    values = column.numbers()[~column.missing()]
    return bool(((values == values.min()) | (values == values.max())).all())
