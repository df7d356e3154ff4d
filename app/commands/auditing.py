"""`tiltproof audit` and `document`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    Named,
    SkipInvalid,
    Spec,
    check_folder,
    given,
    grouped,
    request_fields,
)
from tiltproof.app.commands.server import ServerFlags
from tiltproof.client.frames import amount
from tiltproof.saving import save
from tiltproof.schemas.auditing import AuditReply
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.operations import OPERATIONS

FAILING_STATUS = 3


@grouped
def audit(
    file: Annotated[Path, Argument(help="Rows with their sets and their true outcomes.")],
    *,
    target: Annotated[str, Option(help="The column of true outcomes.")],
    lower: Annotated[str | None, Option(help="The column of lower bounds.")] = None,
    upper: Annotated[str | None, Option(help="The column of upper bounds.")] = None,
    served: Annotated[
        list[str] | None, Option(help="A field of the sets and its column, as in labels=set.")
    ] = None,
    alpha: Alpha = None,
    condition: Annotated[list[str] | None, Option(help="A group to judge. Repeatable.")] = None,
    cluster: Annotated[str | None, Option(help="The column of patients or customers.")] = None,
    document: Annotated[Path | None, Option(help="An .html file to write the audit to.")] = None,
    check: Annotated[
        bool, Option("--check", help=f"Exit with status {FAILING_STATUS} unless the sets hold.")
    ] = False,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Judge intervals or label sets that were made by anything. Nothing is stored."""
    pairs = (each.partition("=") for each in served or ())
    fields = request_fields(
        spec,
        target=target,
        served={field: column or field for field, _, column in pairs}
        | given({"lower": lower, "upper": upper}),
        alpha=alpha,
        conditions=condition,
        cluster=cluster,
        document=document is not None or None,
        invalid_rows="skip" if skip_invalid else None,
        **reading.fields(),
    )
    if document is not None:
        _check_page(document, "--document")
    reply = server.run(OPERATIONS["audit"], fields, file, task="Auditing")
    display.show_reply(reply, as_json, lambda found: _show(found, file, fields.get("file")))
    if document is not None:
        save(document, reply.html.encode())
        display.note(f"Wrote {document}.")
    if check and reply.verdict != "holds":
        raise typer.Exit(FAILING_STATUS)


def _show(reply: AuditReply, file: Path, reading: object) -> None:
    display.say(reply.summary)
    rows = [["all rows", reply.coverage, reply.low, reply.high, amount(reply.mean_size)]]
    rows += [[g.tilt, g.coverage, g.low, g.high, amount(g.mean_size)] for g in reply.groups]
    rows += [[f"weak spot: {s.tilt}", s.coverage, s.low, s.high, ""] for s in reply.spots]
    shown = [[f"{cell:.1%}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    display.show_table(["rows", "coverage", "low", "high", "mean size"], shown)
    if (repair := reply.repair) is not None:
        price = (
            "" if repair.price is None else f", which changes their width by {repair.price:+.0%}"
        )
        spec = json.dumps(repair.request | given({"file": reading}), ensure_ascii=False)
        display.say(f"To repair the intervals{price}:")
        display.say(f"  tiltproof calibrate {shlex.quote(str(file))} --spec {shlex.quote(spec)}")


@grouped
def document(
    *,
    named: Named,
    output: Annotated[Path | None, Option("--output", "-o", help="By default, NAME.html.")] = None,
    max_error: Annotated[
        float | None, Option(help="Also say what `decide` guarantees at this bound.")
    ] = None,
    spec: Spec = "{}",
    as_json: AsJson = False,
    server: ServerFlags,
) -> None:
    """Write a document to sign, as one HTML file."""
    reference = named.reference()
    path = output or Path(f"{reference.partition('@')[0]}.html")
    _check_page(path, "--output")
    if output is None and path.exists():
        raise InvalidError("A file of that name exists. To replace it, name it in --output.")
    fields = request_fields(spec, max_error=max_error, format="json")
    reply = server.run(OPERATIONS["document"], fields, None, reference, "Writing")
    save(path, reply.html.encode())
    if as_json:
        display.show_json({"output": str(path), "checksum": reply.checksum})
    else:
        display.say(f"Wrote {path}.")


def _check_page(path: Path, flag: str) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InvalidError(f"{flag} must end in .html.")
    check_folder(path, flag)
