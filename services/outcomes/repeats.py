"""Know an outcome that is reported again, by a 64-bit fingerprint of all its cells.

A fingerprint depends neither on the order of the columns, nor on the other rows, nor on the kind
of file. Fingerprints are stored, so the way to compute them must not change.
"""

import numpy as np
import orjson

from tiltproof.services.common.draws import Tokens, mixed, text_tokens
from tiltproof.services.tables import Table, level_name
from tiltproof.services.tables.columns import Column, NumberColumn, number_in
from tiltproof.solvers.problem import Floats, Mask

REMEMBERED = 100_000
"""The latest outcomes of a version that are known again. A larger report is remembered whole."""

NONE: Tokens = np.zeros(0, np.uint64)


def fingerprints(table: Table) -> Tokens:
    total, headers = np.zeros(table.rows, np.uint64), table.adopt(())
    for header, salt in zip(headers.values(), text_tokens(list(headers)), strict=True):
        column = table.exactly(header).kept()
        if column.kind == "vector" and np.isinf(column.vectors()).any():  # lists of many lengths
            column = table.arrived_as_text(header)
        total += mixed(_tokens(column) ^ salt) * ~column.missing()
    return total


def among(asked: Tokens, remembered: Tokens) -> Mask:
    """`np.isin`, which sorts only the few remembered ones that share their last bits with any."""
    bits = np.zeros(2**16, np.bool_)
    bits[asked.astype(np.uint16)] = True
    return np.isin(asked, remembered[bits.take(remembered.astype(np.uint16))])


def remember(remembered: Tokens, new: Tokens) -> Tokens:
    if not len(new):
        return remembered
    return np.concatenate([remembered, new])[-max(REMEMBERED, len(new)) :]


def _tokens(column: Column) -> Tokens:
    if isinstance(column, NumberColumn):
        return _bits(column.numbers())
    if column.kind == "vector":
        return _of_vectors(column.vectors())
    codes, names = column.levels()
    tokens = text_tokens([name or "" for name in names]).copy()
    # Other rows decide whether a number or a list is read as text, so such a text counts as one.
    for place, name in enumerate(names):
        if not name or name[0] not in "-0123456789tf[":
            continue
        if name[0] == "[":
            if (vector := _vector_in(name)) is not None:
                tokens[place] = _of_vectors(vector[None])[0]
        elif name in ("true", "false", level_name(number := number_in(name))) and name != "nan":
            tokens[place] = np.float64(number).view(np.uint64)
    return tokens[codes]


def _vector_in(text: str) -> Floats | None:
    try:
        entries = orjson.loads(text)
    except orjson.JSONDecodeError:
        return None
    return np.array(entries, np.float64) if set(map(type, entries)) <= {int, float} else None


def _of_vectors(vectors: Floats) -> Tokens:
    places = mixed(np.arange(1, vectors.shape[1] + 1, dtype=np.uint64))
    return np.asarray(mixed(_bits(vectors) ^ places).sum(axis=1), np.uint64)


def _bits(values: Floats) -> Tokens:
    return np.asarray(values + 0.0, np.float64).view(np.uint64)
