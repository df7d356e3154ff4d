"""A request that carries a table: as JSON, or as a form with the parts `file` and `spec`."""

from typing import Any, NamedTuple

from fastapi import Request
from pydantic import BaseModel
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from tiltproof.app.http.bodies import parse_json
from tiltproof.app.http.receipts import receipt_of
from tiltproof.app.routes import settings_of
from tiltproof.schemas.files import FileOptions, WithTable
from tiltproof.services.common.errors import InvalidError, MalformedError, quoted
from tiltproof.services.common.validation import Model, validated
from tiltproof.services.server.storage import Receipt
from tiltproof.services.tables import table_from_json
from tiltproof.services.tables.files import read_file

PARTS = "Send the table as the file part `file`, and the rest of the request as JSON in `spec`."


class Upload(NamedTuple):
    """Received, and not yet parsed. Parse a large one on a thread."""

    request: Request
    body: bytes
    file: bytes | None = None
    filename: str = ""

    def spec(self, model: type[Model]) -> Model:
        fields = parse_json(self.body, settings_of(self.request))
        if self.file is not None and isinstance(fields, dict):
            if fields.get("data") is not None or "data" not in model.model_fields:
                raise InvalidError.at("/data", "The request has one table too many. Remove one.")
            fields["data"] = None
        return validated(model, fields)

    def read(self, model: type[BaseModel]) -> tuple[Any, Any]:
        """The request, and its table. That is None if the request needs none, and has none."""
        spec, data = self.spec(model), model.model_fields.get("data")
        if not isinstance(spec, WithTable) or data is None:
            return spec, None
        if self.file is not None:
            settings, options = settings_of(self.request), spec.file or FileOptions()
            most = settings.max_body_mb << 20
            return spec, read_file(self.file, self.filename, options, settings.limits, most)
        if spec.data is None and not data.is_required():
            return spec, None
        if spec.file is not None:
            raise InvalidError.at("/file", f"file holds the options of an upload. {PARTS}")
        return spec, table_from_json(spec.data)

    def receipt(self) -> Receipt | None:
        return receipt_of(self.request, self.body, self.file or b"")


async def receive(request: Request) -> Upload:
    kind = request.scope["header_map"].get(b"content-type", b"")
    if kind[:19].lower() != b"multipart/form-data":
        return Upload(request, await request.body())
    most = settings_of(request).max_body_mb << 20
    parser = MultiPartParser(
        request.headers, request.stream(), max_files=3, max_fields=3, max_part_size=most
    )
    parser.spool_max_size = most  # users' rows do not go to a temporary file
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise MalformedError(f"The form cannot be read ({error}). {PARTS}") from None
    try:
        names, file = [name for name, _ in form.multi_items()], form.get("file")
        if sorted(names) not in (["file"], ["file", "spec"]) or not isinstance(file, UploadFile):
            raise InvalidError(f"The form has the parts {quoted(names)}. {PARTS}")
        spec = form.get("spec", "{}")
        body = spec.encode() if isinstance(spec, str) else await spec.read()
        return Upload(request, body, await file.read(), file.filename or "")
    finally:
        await form.close()
