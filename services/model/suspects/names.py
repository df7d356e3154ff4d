"""What a column's name, or the form of its texts, says of its part in clusters."""

import math
import re

from tiltproof.services.tables import Column
from tiltproof.services.tables.dates import seconds_in
from tiltproof.services.tables.roles import words_in

_ID = frozenset({"id", "ids", "uuid", "guid"})
_NUMBERING = frozenset({"key", "no", "nr", "number", "code", "name", "#"})
_UNITS = frozenset(
    {"person", "patient", "subject", "participant", "respondent", "customer", "client", "user"}
    | {"household", "family", "student", "child", "employee", "account", "session", "cluster"}
)
_WAVES = frozenset({"year", "yr", "wave", "visit", "round", "period"})
_CALENDAR = frozenset(
    {"time", "timestamp", "date", "datetime", "year", "yr", "quarter", "month", "week", "day"}
    | {"hour", "hr", "minute", "doy", "yday", "dayofyear", "period", "epoch", "ts"}
)
_CLOCK_OR_DATE = re.compile(r"\d{1,2}:\d\d|\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b|\d{4}-(\d\d$|[WQ]\d)")


def names_units(name: str) -> bool:
    """Whether it is a name such as `id` or `patient_no`, whose values seldom come back."""
    words = set(words_in(name))
    return words <= _UNITS | _ID | _NUMBERING and not words.isdisjoint(_UNITS | _ID)


def names_ids(name: str) -> bool:
    """This is stricter than `roles.named_as_id`, since `uv_index` is a measurement."""
    return names_units(name) or not _ID.isdisjoint(words_in(name))


def names_waves(name: str) -> bool:
    return not _WAVES.isdisjoint(words_in(name))


def tells_time(name: str, column: Column) -> bool:
    """Rows of one day are alike too, but time is a matter of drift and not of clusters."""
    if column.kind == "date":
        return True
    if column.kind == "text" and not names_units(name):
        texts = [each for each in column.levels().names[:5] if each is not None]
        if all(_CLOCK_OR_DATE.match(each) or math.isfinite(seconds_in(each)) for each in texts):
            return bool(texts)
    return not _CALENDAR.isdisjoint(words_in(name))
