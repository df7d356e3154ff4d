"""Read the files that users bring. The content tells the format, whatever the name says."""

import codecs
import re

from tiltproof.schemas.files import FileOptions
from tiltproof.services.common.errors import InvalidError, MalformedError
from tiltproof.services.common.limits import Limits
from tiltproof.services.tables.files.arrow import read_arrow
from tiltproof.services.tables.files.budget import Budget, damaged, gunzip
from tiltproof.services.tables.files.decoding import as_utf8
from tiltproof.services.tables.files.delimited import read_delimited
from tiltproof.services.tables.files.json_text import read_json
from tiltproof.services.tables.files.layouts import without_fence
from tiltproof.services.tables.files.parquet import read_parquet
from tiltproof.services.tables.files.workbooks import read_workbook
from tiltproof.services.tables.table import Table

_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[\]{])')
_OTHER_FORMATS = {
    rb"BZh[1-9]1AY": "compressed with bzip2",
    rb"\xfd7zXZ": "compressed with xz",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x1f\x8b": "gzipped twice",
    rb"(?s).{257}ustar[ \0]": "a tar archive",
    rb"%PDF-": "a PDF document",
    rb"(?i)\s*<(?:\?xml|!doctype|html|table)": "XML or HTML",
}


def read_file(
    content: bytes, filename: str, options: FileOptions, limits: Limits, most_bytes: int
) -> Table:
    """The table in a file. `most_bytes` is the most that a compressed file may expand to."""
    budget = Budget(limits, most_bytes)
    if content.startswith(b"\x1f\x8b"):
        content = gunzip(content, budget)
    table = _read(content, filename.lower().removesuffix(".gz"), options, budget)
    table.loose, table.aliases = not options.exact_headers, options.aliases
    return table


def _read(content: bytes, filename: str, options: FileOptions, budget: Budget) -> Table:
    if re.match(rb"PAR1[\x00-\x08\x15-\x1f]", content) or content[:4] == content[-4:] == b"PAR1":
        with damaged("Parquet"):
            return read_parquet(content, budget)
    if content.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")):
        with damaged("Arrow"):
            return read_arrow(content, budget)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with damaged("spreadsheet"):
            return read_workbook(content, options, budget)
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, content):
            raise MalformedError(
                f"The file is {what}. Save it as CSV, .xlsx, Parquet, Arrow or JSON Lines."
            )
    text, notes = as_utf8(content, options.encoding)
    if not text or text.isspace():
        raise InvalidError("The file is empty. Send a header and at least one row.")
    if _JSON.match(unfenced := without_fence(text)):
        text = unfenced
    named_lines = filename.endswith((".jsonl", ".ndjson"))
    if _JSON.match(text) or (named_lines and b'{"' in text[:4096]):
        with damaged("JSON"):
            table = read_json(text, named_lines, budget)
    else:
        with damaged("CSV"):
            table = read_delimited(text, options, budget, content.startswith(codecs.BOM_UTF8))
    table.notes = [*notes, *table.notes]
    return table
