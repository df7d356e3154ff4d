"""Parse and free large JSON a piece at a time.

orjson holds the interpreter until it returns, and so does freeing what it made. For a large body
that is many seconds, in which no other request is answered, not even a health check.
"""

import json
import re
import threading
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import orjson

from tiltproof.services.common.caller import check_caller

PIECE_BYTES = 1 << 19
FREED_AT_ONCE = 16
"""A list of up to this many pieces is freed as any other."""
DEEPEST = 200

_OPEN, _CLOSE, _COMMA, _QUOTE = 1, 2, 3, 4
_KINDS = dict(zip(b'[{]},"', (_OPEN, _OPEN, _CLOSE, _CLOSE, _COMMA, _QUOTE), strict=True))
_MARKS = bytes(_KINDS.get(byte, 0) for byte in range(256))
_NOT_SPACE = re.compile(rb"[^ \t\r\n]|\Z")
_CLOSERS = {b"[": b"]", b"{": b"}"}


class JsonError(ValueError):
    def __init__(self, fault: str, line: int, column: int) -> None:
        super().__init__(fault)
        self.fault, self.line, self.column = fault, line, column


class _LongList(list[Any]):
    """Once nothing refers to it, a thread of its own frees it in steps."""

    step = 0

    def __del__(self) -> None:
        if self.step:
            with suppress(RuntimeError):  # no thread can start, so it is freed at once
                threading.Thread(target=self._free, name="free", daemon=True).start()

    def _free(self) -> None:
        while self:
            del self[-self.step :]


def loads(text: bytes, table_depth: int = 0) -> Any:
    """The value. `table_depth` is how many objects lie around the table in it."""
    if len(text) <= PIECE_BYTES:
        return _whole(text)
    if (encoding := json.detect_encoding(text)) != "utf-8":
        with suppress(UnicodeError):
            text = text.decode(encoding).encode()
    parser = _Parser(text, table_depth)
    start = parser.skip_space(0)
    if text[start : start + 1] not in _CLOSERS:
        return _whole(text)
    value, end = parser.container(start, 0)
    if (end := parser.skip_space(end)) < len(text):
        raise parser.error("unexpected content after document", end)
    return value


def _whole(text: bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        fault = JsonError(error.msg, error.lineno, error.colno)
    # Python and pandas write NaN and Infinity, and Windows a byte-order mark. Reading them
    # lets the error name the row. Encoding again refuses whatever else a reply could not hold.
    try:
        value = json.loads(text)
        orjson.dumps(value)
    except (ValueError, TypeError, RecursionError):
        raise fault from None
    return value


class _Cut(NamedTuple):
    """Where a run of items ends: at a comma, at a closing mark, or where a long item opens."""

    kind: int
    place: int


class _Parser:
    """Only finds where to cut. Whatever lies between the cuts is checked by orjson."""

    def __init__(self, text: bytes, table_depth: int) -> None:
        self._text, self._table_depth = text, table_depth

    def container(self, start: int, depth: int) -> tuple[Any, int]:
        """The list or object that opens there, and the place after it."""
        if depth > DEEPEST:
            raise self.error("the values are nested too deeply", start)
        opener = self._text[start : start + 1]
        closer, is_list, first = _CLOSERS[opener], opener == b"[", start + 1
        # Anything deeper than a column or a list of rows is a cell, which must be a plain list.
        long = _LongList() if is_list and depth <= self._table_depth + 1 else None
        value: Any = long if long is not None else [] if is_list else {}
        while True:
            check_caller()
            kind, end = self._cut(start := start + 1)
            items = self._items(opener, start, end, b" 0" * (kind == _OPEN) + closer)
            if kind == _OPEN:
                place = 0 if is_list else next(iter(items))
                items[place], end = self.container(end, depth + 1)
                end = self.skip_space(end)
            mark = self._text[end : end + 1]
            if mark not in (b",", closer) or not (items or (start == first and mark == closer)):
                raise self.error("unexpected character" if mark else "unexpected end of data", end)
            (value.extend if is_list else value.update)(items)
            if long is not None and (pieces := (end - first) // PIECE_BYTES) > FREED_AT_ONCE:
                long.step = max(1, len(long) // pieces)
            if mark == closer:
                return value, end + 1
            start = end

    def skip_space(self, start: int) -> int:
        found = _NOT_SPACE.search(self._text, start)
        return found.start() if found else start

    def error(self, fault: str, place: int) -> JsonError:
        before = self._text[self._text.rfind(b"\n", 0, place) + 1 : place]
        column = len(before.decode(errors="replace")) + 1
        return JsonError(fault, self._text.count(b"\n", 0, place) + 1, column)

    def _items(self, opener: bytes, start: int, end: int, closer: bytes) -> Any:
        try:
            return _whole(opener + self._text[start:end] + closer)
        except JsonError as inner:
            outer = self.error(inner.fault, start - 1)
            column = inner.column + (outer.column - 1 if inner.line == 1 else 0)
            raise JsonError(inner.fault, outer.line + inner.line - 1, column) from None

    def _cut(self, start: int) -> _Cut:
        in_text, last = False, len(self._text)
        while start < last:
            piece = self._text[start : start + PIECE_BYTES]
            start, offset = start + len(piece), start
            if b"\\" in piece:
                piece = piece.replace(b"\\\\", b"__").replace(b'\\"', b"__")
                start += piece.endswith(b"\\")  # the next byte is escaped
            marks = np.frombuffer(piece.translate(_MARKS), np.uint8)
            places = np.flatnonzero(marks != 0)
            marks = marks[places]
            quoted = np.logical_xor.accumulate(marks == _QUOTE) ^ in_text
            marks = marks * ~quoted
            opens = marks == _OPEN
            depths = np.cumsum(opens.view(np.int8) - (marks == _CLOSE), dtype=np.int32)
            for kind, found, which in (
                (_CLOSE, depths < 0, 0),
                (_COMMA, (marks == _COMMA) & (depths == 0), -1),
                (_OPEN, opens, 0),
            ):
                if found.any():
                    return _Cut(kind, offset + int(places[found][which]))
            in_text = bool(quoted[-1]) if len(quoted) else in_text
        return _Cut(_CLOSE, last)
