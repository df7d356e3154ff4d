"""Write the pages of the reference that follow from the code. `scripts/reference` runs this."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

import tiltproof
from tiltproof.app.cli import cli
from tiltproof.client import Client
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.operations import OPERATIONS

FOLDER = Path(__file__).with_name("reference")
NOTICE = "`scripts/reference` writes this page from the code, so make any change there."
COMMON_FIELDS = {"data", "file", "warnings", "warning_codes", "warning_cures"}
TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}

Schema = dict[str, Any]


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    if not lines:
        return ""
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *lines]
    )


def type_of(schema: Schema) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if "const" in schema:
        return f"`{schema['const']}`"
    if "enum" in schema:
        return ", ".join(f"`{each}`" for each in schema["enum"])
    if kinds := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(
            dict.fromkeys(type_of(each) for each in kinds if each.get("type") != "null")
        )
    if schema.get("type") == "array":
        return f"list of {type_of(schema.get('items', {}))}"
    kind = str(schema.get("type", "anything"))
    return TYPES.get(kind, kind)


def fields_of(schema: Schema, left_out: Iterable[str], is_request: bool) -> str:
    rows = []
    for name, field in schema.get("properties", {}).items():
        if name in left_out:
            continue
        default = "required" if name in schema.get("required", ()) else ""
        if field.get("default") not in (None, [], {}):
            default = f"`{json.dumps(field['default'])}`"
        described = [each.get("description") for each in (field, *field.get("anyOf", ()))]
        meaning = next(filter(None, described), "")
        rows.append([f"`{name}`", type_of(field), *[default] * is_request, meaning])
    return table(["Field", "Type", *["Default"] * is_request, "Meaning"], rows)


def schemas_of(models: list[type[BaseModel]]) -> dict[str, Schema]:
    """Those of the models and of all that they hold, by name."""
    return dict(models_json_schema([(each, "validation") for each in models])[1]["$defs"])


def fields_page() -> Iterator[str]:
    requests = schemas_of([RowsQuestion, *(each.request for each in OPERATIONS.values())])
    replies = schemas_of([each.reply for each in OPERATIONS.values()])
    yield "# Routes and their fields"
    yield f"{NOTICE} [The API](api.md) explains tables, jobs, retries and errors."
    yield (
        "A request with a table has it in `data`, or as a file with the options of "
        "[`file`](#fileoptions). A reply "
        "has `warnings`, with their `warning_codes` and `warning_cures`. These are not "
        "repeated below."
    )
    yield "## Requests that answer row by row"
    yield fields_of(requests["RowsQuestion"], COMMON_FIELDS, True)
    first_use: dict[str, str] = {}
    for operation in OPERATIONS.values():
        title = f"{operation.method} {operation.path}"
        by_row = operation.gives == "rows"
        yield f"## `{title}`"
        yield (
            f"{operation.summary} It needs the role `{operation.role}`."
            + " It answers row by row." * by_row
        )
        shared = COMMON_FIELDS | (RowsQuestion.model_fields.keys() if by_row else set())
        yield fields_of(requests[operation.request.__name__], shared, True)
        if (earlier := first_use.setdefault(operation.reply.__name__, title)) != title:
            yield f"Its reply is like that of `{earlier}`."
        else:
            yield "Its reply:"
            yield fields_of(replies[operation.reply.__name__], COMMON_FIELDS, False)
    yield "## Objects"
    shown = {"RowsQuestion", *first_use, *(each.request.__name__ for each in OPERATIONS.values())}
    for name, schema in sorted((replies | requests).items()):
        if name not in shown:
            yield f"### {name}"
            yield " ".join(schema.get("description", "").split())
            yield fields_of(schema, (), name in requests)


def flags_page() -> Iterator[str]:
    commands = typer.main.get_command(cli).commands  # type: ignore[attr-defined]
    shared: dict[str, dict[str, Any]] = {}
    yield "# Commands and their flags"
    yield f"{NOTICE} [The command](command-line.md) explains how they are used."
    for name, command in commands.items():
        own, panels = [], []
        for flag in command.params:
            if panel := getattr(flag, "rich_help_panel", None):
                shared.setdefault(panel, {}).setdefault(flag.name, flag)
                panels.append(
                    f"[{panel}](#{re.sub(r'[^a-z -]', '', panel.lower()).replace(' ', '-')})"
                )
            elif not getattr(flag, "hidden", False):
                own.append(flag)
        yield f"## `tiltproof {name}`"
        yield " ".join(command.help.split())
        yield flags_of(own)
        yield f"It also takes the flags under {', '.join(dict.fromkeys(panels))}." if panels else ""
    for panel, flags in shared.items():
        yield f"## {panel}"
        yield flags_of(flags.values())


def flags_of(flags: Iterable[Any]) -> str:
    rows = []
    for flag in flags:
        names = [
            each if each.startswith("-") else each.upper()
            for each in (*flag.opts, *flag.secondary_opts)
        ]
        default = (
            "" if flag.default in (None, False, "{}", (), []) else f" By default, {flag.default}."
        )
        rows.append(
            [
                ", ".join(f"`{each}`" for each in names),
                (flag.help or "") + (" Required." if flag.required else default),
            ]
        )
    return table(["Flag", "Meaning"], rows)


def signature_of(name: str, function: Any) -> Iterator[str]:
    parameters = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    yield f"### `{name}`"
    yield f"`{name.rpartition('.')[2]}{plain}`"
    yield inspect.getdoc(function) or ""


def signatures_page() -> Iterator[str]:
    def methods(owner: type) -> list[str]:
        return [name for name, _ in inspect.getmembers(owner, inspect.isfunction) if name[0] != "_"]

    functions = [name for name in tiltproof.__all__ if name.islower()]
    yield "# Python's functions and methods"
    yield f"{NOTICE} [The library](library.md) explains them."
    yield "A keyword means what [its field](fields.md) does."
    yield "## The library"
    for name in functions:
        yield from signature_of(f"tiltproof.{name}", getattr(tiltproof, name))
    for name in methods(tiltproof.Calibration):
        yield from signature_of(f"Calibration.{name}", getattr(tiltproof.Calibration, name))
    yield "## The client"
    yield "It has all the operations above, which take the calibration's name first, and these."
    yield from signature_of("Client", Client.__init__)
    for name in methods(Client):
        if not hasattr(getattr(Client, name), "route"):
            yield from signature_of(f"Client.{name}", getattr(Client, name))


def pages() -> dict[Path, str]:
    parts = {
        "fields.md": fields_page(),
        "flags.md": flags_page(),
        "signatures.md": signatures_page(),
    }
    return {FOLDER / name: "\n\n".join(filter(None, each)) + "\n" for name, each in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
