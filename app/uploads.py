"""A request that carries a table."""

from typing import Any, NamedTuple

from fastapi import Request

from app.bodies import parse_json
from app.receipts import receipt_of
from app.routes import settings_of
from app.validation import Model, validated
from services.storage import Receipt
from services.tables import Table, table_from_json


class Upload(NamedTuple):
    """Received, and not yet parsed. Parse a large one on a thread."""

    request: Request
    body: bytes

    def spec(self, model: type[Model]) -> Model:
        return validated(model, parse_json(self.body, settings_of(self.request)))

    def table(self, spec: Any) -> Table:
        return table_from_json(spec.data)

    def read(self, model: type[Model]) -> tuple[Model, Table]:
        spec = self.spec(model)
        return spec, self.table(spec)

    def receipt(self) -> Receipt | None:
        return receipt_of(self.request, self.body)


async def receive(request: Request) -> Upload:
    return Upload(request, await request.body())
