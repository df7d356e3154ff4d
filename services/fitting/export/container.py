"""The bytes of an export.

    "tiltproof\\n" | format (4 bytes) | SHA-256 (32) | header length (8) | header | columns

Numbers are little-endian, and the checksum covers all that follows it. The header is JSON, as in
`schemas/export.py`. The columns are one zlib stream: doubles for numbers, dates and vectors, and
32-bit codes for text. Reading it needs only numpy, so it is safe in a forked child.
"""

import hashlib
import zlib
from collections.abc import Iterable

from tiltproof.services.common.errors import InvalidError, MalformedError

MAGIC = b"tiltproof\n"
FORMAT = 2
"""Each format only adds optional fields to the header, so one reader serves them all."""
_CHECKSUM, _BODY = len(MAGIC) + 4, len(MAGIC) + 36
AGAIN = "Export it again, and copy it as a binary file."


def damaged(fault: str) -> MalformedError:
    return MalformedError(
        f"The exported calibration is damaged: {fault}. {AGAIN}", code="damaged_export"
    )


def pack(header: bytes, arrays: Iterable[bytes]) -> bytes:
    packer = zlib.compressobj(1)
    parts = [len(header).to_bytes(8, "little"), header, *map(packer.compress, arrays)]
    body = b"".join([*parts, packer.flush()])
    return b"".join([MAGIC, FORMAT.to_bytes(4, "little"), hashlib.sha256(body).digest(), body])


def unpack(content: bytes) -> tuple[memoryview, memoryview]:
    """The header, and the columns while they are still compressed."""
    if not content.startswith(MAGIC):
        raise MalformedError(
            "The file is not an exported calibration. Use a file that `save` or `export` wrote.",
            code="not_an_export",
        )
    number = int.from_bytes(content[len(MAGIC) : _CHECKSUM], "little")
    if number > FORMAT:
        raise InvalidError(
            f"The exported calibration has format {number}, and this tiltproof reads formats up "
            f"to {FORMAT}. Upgrade tiltproof.",
            code="newer_export",
        )
    body = memoryview(content)[_BODY:]
    if not number or hashlib.sha256(body).digest() != content[_CHECKSUM:_BODY]:
        raise damaged("its checksum is wrong, so it was cut short or changed")
    end = 8 + int.from_bytes(body[:8], "little")
    return body[8:end], body[end:]


def inflate(packed: memoryview, size: int) -> bytes:
    """Exactly `size` bytes. A stream that holds more is not expanded any further."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(packed, size + 1)
    except zlib.error:
        raise damaged("its rows cannot be expanded") from None
    if len(content) != size or not stream.eof or stream.unused_data:
        raise damaged("its rows do not match its header")
    return content
