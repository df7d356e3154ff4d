"""What compiling needs to know of the columns."""

from dataclasses import dataclass, field
from functools import cached_property

from tiltproof.services.common.limits import LIMITS, Limits
from tiltproof.services.tables import Kind, Table


@dataclass
class Scope:
    """Learns about columns from a table as they are named. With no table, it recalls them."""

    table: Table | None
    limits: Limits = LIMITS
    kinds: dict[str, Kind] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)
    edges: dict[str, list[float]] = field(default_factory=dict)
    """The edges of quantile bins, by the text of the call."""

    @cached_property
    def names(self) -> dict[str, None]:
        return dict.fromkeys(self.kinds if self.table is None else self.table.names)

    def has(self, name: str) -> bool:
        return name in self.names or (self.table is not None and self.table.matches_loosely(name))

    def kind(self, name: str) -> Kind:
        if name not in self.kinds:
            assert self.table is not None
            column = self.table.column(name)
            self.kinds[name] = "text" if column.kind == "date" else column.kind
            if column.kind == "vector":
                self.widths[name] = column.vectors().shape[1]
        return self.kinds[name]
