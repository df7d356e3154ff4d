"""A workbook with several sheets, of which the request tells the one that is meant."""

from collections.abc import Callable
from typing import Any

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.tables.files.untyped import UntypedTable
from tiltproof.services.tables.table import Table


class Sheets(UntypedTable):
    """Has no cells until it takes those of one sheet, in `expect` or when it is first used."""

    def __init__(self, names: list[str], tables: dict[str, UntypedTable]) -> None:
        """`names` also has the sheets whose cells make no table."""
        self._sheets: tuple[list[str], dict[str, UntypedTable]] | None = names, tables

    def tables(self) -> dict[str, UntypedTable]:
        """Each sheet that has rows under a header, until one is chosen."""
        tables = self._sheets[1] if self._sheets else {}
        return {name: table for name, table in tables.items() if table.rows}

    def expect(self, fits: Callable[[Table], bool]) -> None:
        self._choose(fits, "the needed columns")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or self._sheets is None:
            raise AttributeError(name)
        self._choose(lambda sheet: len(sheet.names) > 1 and sheet.rows > 0, "a table")
        return getattr(self, name)

    def _choose(self, fits: Callable[[Table], bool], what: str) -> None:
        if self._sheets is None:
            return
        names, tables = self._sheets
        for table in tables.values():
            table.loose = self.loose
        fitting = [name for name, table in tables.items() if fits(table)]
        if len(fitting) != 1:
            raise InvalidError.at(
                "/file/sheet",
                f"The workbook has {len(names)} sheets with cells, and {len(fitting) or 'none'} "
                f"of them have {what}: {quoted(fitting or names)}. "
                "Name one, as in " + cure("file.sheet", (fitting or names)[0]) + ".",
            )
        vars(self).update(vars(tables[fitting[0]]), _sheets=None)
        self.notes.append(
            coded(
                "sheet_chosen",
                f"Only the sheet {quoted(fitting[0])} was read, since no other has {what}. "
                "To choose another, send "
                + cure("file.sheet", text='"file": {"sheet": ...}')
                + ".",
            )
        )
