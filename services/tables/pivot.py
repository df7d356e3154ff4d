"""Read a long table, with a row for each quantile, as a wide one."""

import numpy as np

from tiltproof.schemas.files import PivotSpec
from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.tables.columns import Column, NumberColumn, level_name, number_in
from tiltproof.services.tables.faults import Faults
from tiltproof.services.tables.regrouping import Regrouping
from tiltproof.services.tables.table import Table


def pivoted(table: Table, spec: PivotSpec, limits: Limits) -> Table:
    table.expect(lambda sheet: sheet.has([spec.names, spec.values]))
    if not table.rows:
        raise InvalidError.at(
            "/data", "The data has no rows to pivot. Send a row for each quantile."
        )
    table.require(spec.names, "/pivot/names")
    table.require(spec.values, "/pivot/values")
    pair = {table.header(spec.names), table.header(spec.values)}
    if len(pair) == 1 or table.column(spec.names).kind == "vector":
        detail = "A pivot needs one column of names, and another of their numbers. Check both."
        raise InvalidError.at("/pivot/names", detail)
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    by = [name for name in table.names if name not in pair]
    table = _with_names(table, spec.names)
    groups, (places, names) = Regrouping(table, by), _new_columns(table.column(spec.names))
    limits.check_table(len(groups), len(by) + len(names))
    if taken := set(names).intersection(by):
        detail = f"{quoted(min(taken))} is both a column and a cell of {quoted(spec.names)}."
        raise InvalidError.at("/pivot/names", f"{detail} Rename the column.")
    if len(names) > 1 and len(groups) == table.rows:
        detail = (
            f"No two rows agree in all columns but {quoted(spec.names)} and {quoted(spec.values)}, "
            "so none can be joined. Drop the columns that differ between a forecast's rows."
        )
        raise InvalidError.at("/pivot", detail)

    repeated = np.ones(table.rows, np.bool_)
    repeated[np.unique(groups.codes * len(names) + places, return_index=True)[1]] = False
    groups.refuse(
        spec.names,
        repeated,
        lambda row: (
            f"an earlier row that is otherwise the same has {quoted(names[places[row]])} too. "
            "Drop one, or add a column that tells their forecasts apart."
        ),
    )
    wide, values = np.full((len(names), len(groups)), np.nan), table.column(spec.values).numbers()
    wide[places, groups.codes] = values
    for place in np.unique(places[~np.isfinite(values)]).tolist():
        faults = Faults(table)
        faults.add_non_numbers((places == place) & ~np.isfinite(values), spec.values)
        groups.blame(names[place], faults, always=False)
    columns = {name: groups.take(name, groups.firsts) for name in by}
    return groups.table(columns | dict(zip(names, map(NumberColumn, wide), strict=True)))


def _with_names(table: Table, name: str) -> Table:
    """Without the rows that name no column, as the forecast hubs' point forecasts do not."""
    missing = table.column(name).missing()
    if not missing.any():
        return table
    if missing.all():
        raise InvalidError.at("/pivot/names", f"{quoted(name)} is empty. Name another column.")
    named = table.take(kept := np.flatnonzero(~missing))
    text = f"{missing.sum():,} of {table.rows:,} rows have no {quoted(name)}, and were left out."
    named.origins, named.notes = kept, [*table.notes, coded("rows_unnamed", text)]
    return named


def _new_columns(column: Column) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the names. A number has one spelling, so 0.050 is 0.05."""
    codes, levels = column.levels()
    spelt = [
        level_name(number) if "." in str(each) and np.isfinite(number := number_in(each)) else each
        for each in levels
    ]
    names, places = np.unique(np.array(spelt, object), return_inverse=True)
    return places[codes], names.tolist()
