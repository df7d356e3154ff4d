"""Tables of named columns, however they arrived."""

from tiltproof.services.tables.columns import Column, Kind, Levels, level_name
from tiltproof.services.tables.faults import Faults
from tiltproof.services.tables.from_json import table_from_json
from tiltproof.services.tables.table import Table

__all__ = ["Column", "Faults", "Kind", "Levels", "Table", "level_name", "table_from_json"]
