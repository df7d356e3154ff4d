"""The text of an error or a warning, with its code and the fields that it names kept as data.

Give a warning its stable code with `coded`. Join a cure to the words around it with `+`:

    raise InvalidError(f"{fault} Mend it, or send " + cure("invalid_rows", "skip") + ".")

The result is a string in the wording of JSON requests, which also knows where each cure stands.
The command and the library replace only those stretches, so a user's own text, whatever it
looks like, is never taken for a cure. An f-string or `join` keeps the words and loses the rest.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple, Self

UNCODED = "uncoded"
"""The code of a warning that was stored by a release which had no codes."""


class MessageCure(NamedTuple):
    """A field of the request to change, which `text[start:end]` of its message names."""

    field: str
    """Its path, such as `file.encoding`."""
    value: Any = None
    """A value to try, or None where the caller has to choose one."""
    remove: bool = False
    """The field does not belong in this request."""
    start: int = 0
    end: int = 0


class Message(str):
    cures: tuple[MessageCure, ...]
    code: str

    def __new__(cls, text: str, cures: Iterable[MessageCure] = (), code: str = UNCODED) -> Self:
        message = super().__new__(cls, text)
        message.cures, message.code = tuple(cures), code
        return message

    def __add__(self, other: str) -> str:
        return _joined(self, other)

    def __radd__(self, other: str) -> str:
        return _joined(other, self)


def coded(code: str, text: str) -> str:
    """The finished message under its code, by which a program knows it whatever its words."""
    return Message(text, cures_in(text), code)


def code_of(text: str) -> str:
    return text.code if isinstance(text, Message) else UNCODED


def cure(field: str, value: object = None, *, text: str | None = None, remove: bool = False) -> str:
    """A piece of a message that names a field. `text` replaces the usual JSON wording."""
    if text is None and value is None:
        text = f"`{field}`"
    elif text is None:
        name, inner = nested(field, value)
        text = f'"{name}": {json.dumps(inner, ensure_ascii=False)}'
    return Message(text, [MessageCure(field, value, remove, 0, len(text))])


def nested(field: str, value: object) -> tuple[str, object]:
    """The top-level field, and the value that it takes to set a field inside it."""
    name, *inner = field.split(".")
    for step in reversed(inner):
        value = {step: value}
    return name, value


def cures_in(text: str) -> tuple[MessageCure, ...]:
    return text.cures if isinstance(text, Message) else ()


def dumped_cures(text: str) -> list[dict[str, Any]]:
    """A message's cures, as they are sent and stored."""
    return [each._asdict() for each in cures_in(text)]


def with_cures(text: str, dumped: Iterable[Mapping[str, Any]], code: str = UNCODED) -> Message:
    """The message again, from its text and its cures as they were sent or stored."""
    cures = [MessageCure(*(each[name] for name in MessageCure._fields)) for each in dumped]
    return Message(text, cures, code)


def dumped_warnings(warnings: Sequence[str]) -> dict[str, Any]:
    """The fields that hold warnings, as they are sent and stored."""
    return {
        "warnings": list(warnings),
        "warning_cures": [dumped_cures(warning) for warning in warnings],
        "warning_codes": [code_of(warning) for warning in warnings],
    }


def warnings_in(dumped: Mapping[str, Any]) -> list[str]:
    """The warnings again, from those fields. The last two may be absent."""
    cures = chain(dumped.get("warning_cures", ()), repeat(()))
    codes = chain(dumped.get("warning_codes", ()), repeat(UNCODED))
    return list(map(with_cures, dumped.get("warnings", ()), cures, codes))


def reworded(text: str, word: Callable[[MessageCure], str | None]) -> str:
    """The text with each cure as `word` puts it. Where that gives None, the JSON wording stays."""
    done, place = "", 0
    for each in cures_in(text):
        before, words = text[place : each.start], word(each)
        if words is None:
            words = text[each.start : each.end]
        elif before.endswith(("send ", "Send ")):  # A field is sent; a flag or a keyword is used.
            before = before[:-5] + ("use " if before[-5] == "s" else "Use ")
        done = done + before + cure(each.field, each.value, text=words, remove=each.remove)
        place = each.end
    return coded(code_of(text), done + text[place:])


def _joined(first: str, second: str) -> Message:
    shift = len(first)
    moved = [c._replace(start=c.start + shift, end=c.end + shift) for c in cures_in(second)]
    return Message(str.__add__(first, second), [*cures_in(first), *moved])
