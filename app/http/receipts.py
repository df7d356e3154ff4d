"""The `Idempotency-Key` header."""

import hashlib

from fastapi import Request

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.storage import Receipt

LONGEST_KEY = 255
HEADER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Sending the same write again under the same key repeats its answer only.",
    "schema": {"type": "string", "minLength": 1, "maxLength": LONGEST_KEY},
}


def receipt_of(request: Request, *contents: bytes) -> Receipt | None:
    """Each API key has idempotency keys of its own."""
    key = request.headers.get("idempotency-key")
    if key is None:
        return None
    if not 0 < len(key) <= LONGEST_KEY:
        raise InvalidError(
            f"Give an Idempotency-Key of 1 to {LONGEST_KEY} characters, such as a UUID."
        )
    route = f"{request.method} {request.scope['route_path']}".encode(errors="replace")
    return Receipt(
        _digest(request.scope.get("caller", b""), key.encode()), _digest(route, *contents)
    )


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
