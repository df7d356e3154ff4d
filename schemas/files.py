"""How to read an uploaded file, where the file itself leaves doubt."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Data, Request


class FileOptions(Request):
    encoding: str | None = Field(default=None, max_length=40, description="Such as `cp1252`.")
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = Field(default=None, description="Settles `1,234`.")
    day_first: bool | None = Field(default=None, description="Settles `01/02/2024`.")
    header_line: int | None = Field(default=None, ge=1, description="The line of the names.")
    sheet: str | None = Field(default=None, description="The sheet of an Excel workbook.")
    text_columns: list[str] = Field(default=[], description="Columns to keep as written.")
    exact_headers: bool = Field(default=False, description="Let case and spaces tell names apart.")


class WithTable(Request):
    """A request whose table is in `data`, or in the part `file` of a multipart form."""

    data: Data
    file: FileOptions | None = Field(default=None, description="For an uploaded file.")
