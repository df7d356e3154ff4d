"""Read cells that name their labels, such as `[{"label": "cat", "score": 0.7}, …]`.

A table keeps such a cell as text: JSON, or whatever Python printed into a file.
"""

import math
import re
from typing import Any

import numpy as np
import orjson

from tiltproof.services.common.errors import quoted, suggestion
from tiltproof.services.tables import Column, Faults, level_name
from tiltproof.solvers.problem import Floats

# Labels that a row leaves out have probability 0 if the others sum to within this of 1.
NOTHING_LEFT = 1e-6
SAMPLED_CELLS = 100
SHAPES = 'Give {"cat": 0.7, "dog": 0.3} or [{"label": "cat", "score": 0.7}, …], each label once.'
ALL_SCORES = "Give a score for every label. A Hugging Face pipeline does so with top_k=None."

_PAIRS = (("label", "score"), ("key", "value"))  # the second is an Arrow map's
_TOKEN = re.compile(
    r"""(?P<text>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")|(?P<unclosed>['"].*)"""
    r"|(?P<wrapper>\b(?:np|numpy)\.\w++\()|(?P<word>[\w.+-]++)(?P<key>\s*+:)?"
    r"|(?P<gap>\}\s++(?=\{))|[()]",
    re.DOTALL,
)
_WRAPPED_KEY = re.compile(r"\bnp\.u?int[0-9]++\((-?[0-9]++)\):")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|.)")
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t"}
_WORDS = {"None": "null", "nan": "null", "True": "true", "False": "false"}


def holds_objects(column: Column) -> bool:
    if column.kind != "text":
        return False
    return any(scores_in(text) for text in column.levels().names[:SAMPLED_CELLS])


def labels_in(column: Column) -> list[str]:
    """Every label that a cell names, in an order that does not depend on the rows'."""
    return sorted({label for text in column.levels().names for label in scores_in(text) or ()})


def score_vectors(column: Column, labels: list[str]) -> Floats:
    """(rows, labels), with 0 for a label that a cell leaves out, and NaN for an unusable cell."""
    codes, texts = column.levels()
    cells = map(scores_in, texts)
    rows = [[cell.get(label, 0.0) if cell else math.nan for label in labels] for cell in cells]
    return np.array(rows, np.float64)[codes]


def read_objects(faults: Faults, name: str, places: dict[str, int], are_logits: bool) -> Floats:
    """(rows, labels). Bad rows are marked, and hold equal probabilities."""
    codes, texts = faults.table.column(name).levels()
    rows = [_row(text, places, are_logits) for text in texts]
    bad = np.array([isinstance(row, str) for row in rows], np.bool_)
    faults.add(bad[codes], name, lambda row: str(rows[codes[row]]))
    even = [1 / len(places)] * len(places)
    values = np.array([even if isinstance(row, str) else row for row in rows], np.float64)
    return values.reshape(len(rows), len(places))[codes]


def _row(text: str | None, places: dict[str, int], are_logits: bool) -> list[float] | str:
    """A number for each label, or what is wrong with the cell."""
    scores = scores_in(text)
    if not scores:
        found = "the value is missing" if text is None else f"{quoted(text)} is not usable"
        return f"{found}. {SHAPES}"
    if not scores.keys() <= places.keys():
        label = next(label for label in scores if label not in places)
        return f"the label {quoted(label)} is not among the score's. {suggestion(label, places)}"
    rest = 0.0
    if len(scores) < len(places):
        rest = 1 - sum(scores.values())
        if are_logits or (len(places) > 2 and rest > NOTHING_LEFT):
            absent = next(label for label in places if label not in scores)
            return f"the label {quoted(absent)} has no score. {ALL_SCORES}"
        rest = max(rest, 0.0) if len(places) == 2 else 0.0
    return [scores.get(label, rest) for label in places]


def scores_in(text: str | None) -> dict[str, float] | None:
    """Each label's number, or None if the cell is not of that kind. A null is left out."""
    pairs = _pairs(parsed(text)) if text else None
    if pairs is None:
        return None
    scores = {}
    for label, score in pairs:
        if score is None:
            continue
        if type(score) not in (int, float) or not isinstance(label, str | int | float):
            return None
        if (name := level_name(label)) in scores or not math.isfinite(score):
            return None
        scores[name] = float(score)
    return scores


def _pairs(cell: Any) -> list[Any] | None:
    if isinstance(cell, dict):
        labels, scores = cell.get("labels"), cell.get("scores")
        if isinstance(labels, list) and isinstance(scores, list):  # a zero-shot pipeline's
            return list(zip(labels, scores, strict=True)) if len(labels) == len(scores) else None
        if "score" in cell and isinstance(cell.get("label"), str | int):
            return [(cell["label"], cell["score"])]
        return list(cell.items())
    if not isinstance(cell, list):
        return None
    if len(cell) == 1 and isinstance(cell[0], list) and all(type(e) is dict for e in cell[0]):
        cell = cell[0]  # a pipeline's batch of one text
    pairs = list(map(_pair, cell))
    return None if None in pairs else pairs


def _pair(entry: Any) -> tuple[Any, Any] | None:
    if isinstance(entry, dict):
        for label, score in _PAIRS:
            if label in entry and score in entry:
                return entry[label], entry[score]
    elif isinstance(entry, list) and len(entry) == 2 and isinstance(entry[0], str):
        return entry[0], entry[1]
    return None


def parsed(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        return orjson.loads(_as_json(text))
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return None


def _as_json(text: str) -> str:
    """What Python or numpy printed, respelled as JSON."""
    closers: list[str] = []

    def respell(token: re.Match[str]) -> str:
        found = token[0]
        match token.lastgroup:
            case "text":
                return orjson.dumps(_ESCAPE.sub(_unescaped, found[1:-1])).decode()
            case "key":
                return f'"{token["word"]}":'
            case "word":
                return _WORDS.get(found, found)
            case "gap":
                return "},"
            case "wrapper":
                closers.append("")
                return ""
        if found == "(":
            closers.append("]")
            return "["
        return closers.pop() if found == ")" and closers else found

    return _TOKEN.sub(respell, _WRAPPED_KEY.sub(r"\1:", text))


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED.get(code, code)
