"""A table whose file gives each column a type. A column is converted when it is asked for."""

from collections.abc import Iterable

import polars as pl

from tiltproof.services.tables.columns import Column
from tiltproof.services.tables.files.budget import damaged
from tiltproof.services.tables.files.remarks import remarks_on
from tiltproof.services.tables.frames import column_from_series
from tiltproof.services.tables.table import Table


class TypedTable(Table):
    def __init__(self, frame: pl.DataFrame, kind: str, dictionaries: Iterable[str]) -> None:
        super().__init__({}, frame.height)
        self.source, self.notes = frame, []
        self._series = {series.name: series for series in frame.get_columns()}
        self._kind = kind
        numeric = {name for name, series in self._series.items() if series.dtype.is_numeric()}
        self.categorical = frozenset(numeric.intersection(dictionaries))

    @property
    def names(self) -> list[str]:
        return list(self._series)

    def _build(self, name: str) -> Column | None:
        series = self._series.get(name)
        if series is None:
            return None
        with damaged(self._kind):
            column = column_from_series(series)
        self.notes += remarks_on(name, column)
        return column
