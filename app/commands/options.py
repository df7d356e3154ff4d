"""Flags that several commands share, and how flags become a request."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import orjson
from typer import Argument, Option

from tiltproof.services.common.errors import InvalidError, quoted

Fields = dict[str, Any]
Publish = Annotated[bool, Option(help="Make the name mean the new version at once.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
Spec = Annotated[str, Option(metavar="JSON", help="More fields of the request. Flags win.")]
Alpha = Annotated[float | None, Option(help="The share of outcomes that may be missed.")]
Reference = Annotated[str, Option("--calibration", "-c", help="A name, or name@2 for a version.")]
SkipInvalid = Annotated[bool, Option("--skip-invalid", help="Go on past rows with bad cells.")]


class UserFile(NamedTuple):
    """A user's file."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "UserFile":
        try:
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise InvalidError(f"{quoted(path)} cannot be read: {error.strerror}.") from None


@dataclass(frozen=True)
class Named:
    """A calibration, named by the first argument or by the flag that `predict` has."""

    name: Annotated[str | None, Argument(help="A name, or name@2 for a version.")] = None
    calibration: Annotated[
        str | None, Option("--calibration", "-c", help="In place of the argument.")
    ] = None

    def reference(self) -> str:
        if (self.name is None) == (self.calibration is None):
            raise InvalidError("Name one calibration. `tiltproof list` shows those that exist.")
        return self.name or self.calibration or ""


def name_of(file: Path) -> str | None:
    """A calibration's name, made from a file's."""
    stem = Path(file.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w .-]+", "_", stem).lstrip(" .-")[:100].rstrip() or None


def check_folder(path: Path, flag: str) -> None:
    """Refuse a path to write to whose folder is missing, before any work is done."""
    if not path.parent.is_dir():
        raise InvalidError(f"There is no folder {quoted(path.parent)}. Check {flag}.")


def panel(title: str) -> Callable[..., Any]:
    """A maker of flags that --help lists under that title. It takes the help, then any names."""
    return lambda text, *names: Option(*names, help=text, rich_help_panel=title)


_reading = panel("Reading the file")


@dataclass(frozen=True)
class FileFlags:
    encoding: Annotated[str | None, _reading("Such as cp1252.")] = None
    delimiter: Annotated[str | None, _reading("One character, or \\t for a tab.")] = None
    decimal: Annotated[str | None, _reading("A point or a comma. Settles 1,234.")] = None
    day_first: Annotated[
        bool | None, _reading("Settles 01/02/2024.", "--day-first/--month-first")
    ] = None
    header_line: Annotated[int | None, _reading("The line of the names, from 1.")] = None
    names: Annotated[
        list[str] | None, _reading("For a file with no header: y,p,city. Or repeat the flag.")
    ] = None
    sheet: Annotated[str | None, _reading("The sheet of a workbook.")] = None
    text_columns: Annotated[
        list[str] | None, _reading("Keep it as written. Repeatable.", "--text-column")
    ] = None
    exact_headers: Annotated[
        bool, _reading("Let case and spaces tell names apart.", "--exact-headers")
    ] = False
    aliases: Annotated[
        list[str] | None,
        _reading("Read a column from another header: predicted=forecast. Repeatable.", "--alias"),
    ] = None

    pivot_names: Annotated[
        str | None, _reading("If each quantile has a row: the column of their levels.")
    ] = None
    pivot_values: Annotated[str | None, _reading("The column of those quantiles.")] = None

    def fields(self) -> Fields:
        """The request's `file` and `pivot`."""
        pivot = given({"names": self.pivot_names, "values": self.pivot_values})
        if len(pivot) == 1:
            raise InvalidError("--pivot-names and --pivot-values go together. Give both.")
        return {"file": self._file(), "pivot": pivot}

    def _file(self) -> Fields:
        fields = asdict(self) | {"exact_headers": self.exact_headers or None}
        pairs = [each.partition("=") for each in self.aliases or []]
        fields["aliases"] = {name: header for name, _, header in pairs}
        del fields["pivot_names"], fields["pivot_values"]
        if self.names and len(self.names) == 1:
            fields["names"] = [name.strip() for name in self.names[0].split(",")]
        return given(fields | ({"delimiter": "\t"} if self.delimiter == "\\t" else {}))


def given(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value not in (None, [], {})}


def numbers_in(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise InvalidError(f"{flag} must be numbers with commas, such as 0.5,0.2,0.05.") from None


def request_fields(spec: str, **flags: Any) -> Fields:
    """`--spec`, with the flags that were given laid over it. Conditions and tilts add up."""
    try:
        fields = orjson.loads(spec)
    except orjson.JSONDecodeError as error:
        raise InvalidError(f"--spec is not JSON: {error}.") from None
    if not isinstance(fields, dict) or "data" in fields:
        raise InvalidError('--spec must be an object without "data", such as {"by_label": true}.')
    for name, value in given(flags).items():
        if isinstance(value, dict | list) and isinstance(fields.get(name), type(value)):
            fields[name] = fields[name] | value if isinstance(value, dict) else fields[name] + value
        else:
            fields[name] = value
    return fields


def grouped(
    command: Callable[..., None], more: Sequence[inspect.Parameter] | None = None
) -> Callable[..., None]:
    """Show each dataclass parameter to typer as one flag for each of its fields.

    `more` are the flags that the command takes as its `**` parameter.
    """
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**flags: Any) -> None:
        built = {
            name: group(**{field: flags.pop(field) for field in members[name]})
            for name, group in groups.items()
        }
        command(**flags, **built)

    flat = list(more or ())
    for name, parameter in own.items():
        if parameter.kind != parameter.VAR_KEYWORD:
            flat += members[name].values() if name in members else [parameter]
    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in flat]
    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def id_field(names: list[str] | None) -> str | list[str] | None:
    """The field for a repeatable --id-column."""
    return names[0] if names and len(names) == 1 else names
