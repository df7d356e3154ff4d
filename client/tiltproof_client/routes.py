"""Turn a typed signature into a call of its route. The client and the library share this."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from .answers import Answer, Document
from .cells import is_a, option
from .errors import InputError, Json, Place
from .row_order import index_of
from .short import BY_LABEL, OUTPUTS, with_outputs, with_score
from .short_errors import ask_for_labels, ask_for_outputs, refuse_misspelt, warn_of_taken_names

Method = TypeVar("Method", bound=Callable[..., Any])
RENAMED = {"compare": "columns", "tilt": "tilts"}


@dataclass(frozen=True)
class Route:
    name: str
    method: str
    path: str
    answer: type[Answer] | type[Document] | None
    """None if it answers row by row."""
    outputs: Mapping[str, type] | None
    """The fields that answer a row, with their types, unless they are the calibration's sets."""
    labelled: bool
    """Those rows hold their outcomes."""
    writes: bool


@dataclass
class Call:
    """One call of a method, with its arguments sorted by where they go."""

    route: Route
    fields: Json
    """Those of the request, as JSON values, but for its table."""
    calibration: Any
    data: Any
    columns: Any
    wait: bool
    progress: bool | None
    weights_index: Any = None
    """That of `weights`, if they came as a pandas series."""


def route(
    method: str,
    path: str,
    answer: type[Answer] | type[Document] | None = None,
    *,
    outputs: Mapping[str, type] | None = None,
    labelled: bool = False,
    writes: bool = False,
) -> Callable[[Method], Method]:
    """Give a signature its body, which hands the call to `self._send`.

    A keyword that the signature lacks is sent too, so that its error suggests the nearest field.
    """

    def decorate(signature: Method) -> Method:
        found = Route(signature.__name__, method, path, answer, outputs, labelled, writes)
        names = list(inspect.signature(signature).parameters)[1:]
        known = frozenset(names)

        @wraps(signature)
        def send(self: Any, *positional: Any, **keywords: Any) -> Any:
            # The signature itself does nothing, but raises Python's own error for a wrong call.
            signature(self, *positional, **{k: v for k, v in keywords.items() if k in known})
            keywords.update(zip(names, positional, strict=False))
            if "data" in keywords and "data" not in known:
                raise InputError("This takes no data=. Give a sample of traffic as traffic=.")
            refuse_misspelt(keywords, known)
            call = _call(found, keywords, "score" in known, self._described)
            try:
                return self._send(call)
            except InputError as error:
                if "score" in known:
                    is_short = any(keywords.get(name) is not None for name in BY_LABEL)
                    if is_short and "labels" not in call.fields["score"]:
                        ask_for_labels(error)
                elif "prediction" in known and error.code == "missing_column":
                    ask_for_outputs(error, self._described(call.calibration)["score"])
                raise

        vars(send)["route"] = found
        return cast(Method, send)

    return decorate


def _call(found: Route, given: Json, makes_score: bool, describe: Callable[[Any], Json]) -> Call:
    given = {name: value for name, value in given.items() if value is not None}
    calibration, wait = given.pop("calibration", None), given.pop("wait", True)
    is_recorded = isinstance(given.get("traffic"), str) and given["traffic"] == "recorded"
    data = given.pop("traffic" if "traffic" in given and not is_recorded else "data", None)
    if "id" in given:
        given["id"] = _id_texts(given["id"])
    columns, progress = given.pop("columns", None), given.pop("progress", None)
    outputs = {name: given.pop(name) for name in OUTPUTS if name in given}
    if makes_score:
        score = given.get("score"), given.pop("labels", None)
        data, columns, given["score"] = with_score(data, columns, outputs, *score)
    elif found.name == "audit":
        data, columns, named = with_score(data, columns, outputs, "quantile", None)
        if ends := {end: named[end] for end in ("lower", "upper") if end in named}:
            given["served"] = {**given.get("served", {}), **ends}
        given["target"] = named.get("target")
    elif outputs:
        data, columns = with_outputs(data, columns, outputs, describe(calibration))
    fields = {RENAMED.get(name, name): _field(name, value) for name, value in given.items()}
    if makes_score:
        conditions = fields.get("conditions")
        warn_of_taken_names(
            outputs, given["score"], conditions if isinstance(conditions, list) else []
        )
    if found.method == "GET" and "start" in fields:
        fields["start"] = str(fields["start"])
    if found.answer is Document:
        fields["format"] = "json"
    if "show" in fields:
        fields["show"] = str(fields["show"])
    weights_index = index_of(given.get("weights"))
    return Call(found, fields, calibration, data, columns, wait, progress, weights_index)


def _id_texts(ids: Any) -> list[str]:
    """A tuple is one id of several columns, which a query spells as a JSON list."""
    is_one = isinstance(ids, str | tuple) or not isinstance(ids, Iterable)
    plain = [_field("id", each) for each in ([ids] if is_one else ids)]
    return [each if isinstance(each, str) else json.dumps(each) for each in plain]


def _field(name: str, value: Any) -> Any:
    if name in ("conditions", "tilts", "tilt", "weights") and isinstance(value, Iterable):
        value = [value] if isinstance(value, str) else list(value)
    try:
        return [float(each) for each in value] if name == "weights" else option(widened(value))
    except (TypeError, ValueError) as error:
        detail = f"{name}: {error}. Give plain values."
        raise InputError(detail, [Place(detail, f"/{name}")], code="invalid_field") from None


def widened(value: Any) -> Any:
    """With each 32-bit float as its shortest decimal, so that 0.1 does not become 0.10000000149."""
    if isinstance(value, Mapping):
        return {key: widened(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [widened(entry) for entry in value]
    return float(str(value)) if is_a(value, "numpy", "float32") else value


def needed_columns(found: Route, known: Json, fields: Json) -> list[str]:
    """The columns that a route which answers row by row reads, given the calibration's reply."""
    outcomes = known["outcomes"] if found.labelled else ()
    stored = [column["name"] for column in known["columns"]]
    limits = [fields[name] for name in ("above", "below") if fields.get(name) in stored]
    ids = fields.get("id_column")
    ids = ids if isinstance(ids, list) else [ids]
    needed = (*known["inputs"], *outcomes, *limits, known["alpha_column"], *ids)
    return list(dict.fromkeys(name for name in needed if name is not None))


def needs_whole_table(fields: Json, known: Json) -> str | None:
    """What makes a row's result depend on the other rows, so that a table must not be split."""
    if known.get("total"):
        return "total"
    if fields.get("pivot") is not None:
        return "pivot"
    if fields.get("control") == "batch":
        return 'control="batch"'
    return "fdr" if fields.get("fdr") is not None else None
