"""The draws behind randomised sets."""

import os

import numpy as np

from tiltproof.schemas.base import id_columns
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.common.draws import mixed, position_tokens, text_tokens, uniforms
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats

_FRESH = np.random.default_rng()


def _reseed() -> None:
    global _FRESH
    _FRESH = np.random.default_rng()


# A forked child would otherwise repeat the draws of its parent and of its siblings.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reseed)


def row_draws(faults: Faults, count: int, request: RowsQuestion) -> list[Floats]:
    """`count` independent uniforms for each row: fresh, or fixed by its place or its id."""
    table, seed, id_column = faults.table, request.seed, request.id_column
    if seed is None:
        return list(_FRESH.random((count, table.rows)))
    if id_column is None:
        tokens = position_tokens(table.rows) + np.uint64(request.first_row)
    else:
        tokens = np.zeros(table.rows, np.uint64)
        for name in id_columns(id_column):
            ids = table.column(name)
            faults.add(ids.missing(), name, lambda _: "the id is missing. Give every row one.")
            codes, levels = ids.levels()
            tokens = mixed(tokens) ^ text_tokens([level or "" for level in levels])[codes]
    return [uniforms(seed, f"prediction {place}", tokens) for place in range(count)]
