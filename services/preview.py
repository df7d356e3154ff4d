"""What a table holds, as the service reads it."""

import numpy as np

from tiltproof.schemas.preview import ColumnPreview, TablePreview
from tiltproof.services.expressions import column_reference
from tiltproof.services.limits import Limits
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.columns import DateColumn, TextColumn

EXAMPLES = 5


def preview(table: Table, limits: Limits) -> TablePreview:
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    table = table.materialised()
    columns = [_describe(name, table.column(name)) for name in table.names]
    return TablePreview(rows=table.rows, columns=columns, warnings=table.notes)


def _describe(name: str, column: Column) -> ColumnPreview:
    missing = column.missing()
    if column.kind == "vector":
        levels = None
    elif isinstance(column, TextColumn | DateColumn):
        levels = sum(level is not None for level in column.levels().names)
    else:
        levels = len(np.unique(column.numbers()[~missing]))
    return ColumnPreview(
        name=name,
        expression=column_reference(name),
        kind=column.kind,
        levels=levels,
        missing=int(missing.sum()),
        examples=[column.cell(row) for row in range(min(EXAMPLES, len(column)))],
    )
