"""How to read an uploaded file, where the file itself leaves doubt."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tiltproof.schemas.base import ColumnName, Data, Request


class FileOptions(Request):
    encoding: str | None = Field(default=None, max_length=40, description="Such as `cp1252`.")
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = Field(default=None, description="Settles `1,234`.")
    day_first: bool | None = Field(default=None, description="Settles `01/02/2024`.")
    header_line: int | None = Field(default=None, ge=1, description="The line of the names.")
    names: list[ColumnName] = Field(default=[], description="For a file that has no header.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    text_columns: list[str] = Field(default=[], description="Columns to keep as written.")
    exact_headers: bool = Field(default=False, description="Let case and spaces tell names apart.")
    aliases: dict[ColumnName, ColumnName] = Field(
        default={}, description="For each column that the file names differently, its header."
    )

    @field_validator("names")
    @classmethod
    def _distinct(cls, names: list[str]) -> list[str]:
        if len(set(names)) < len(names):
            raise ValueError("each column needs a name of its own")
        return names

    @model_validator(mode="after")
    def _one_way_to_match(self) -> Self:
        if self.aliases and self.exact_headers:
            raise ValueError("aliases cannot go with exact_headers. Leave out one of the two")
        return self


class PivotSpec(Request):
    """Rows that agree in all other columns become one."""

    names: ColumnName = Field(description="The column whose cells name the new columns.")
    values: ColumnName = Field(description="The column that fills them.")


class WithTable(Request):
    """A request whose table is in `data`, or in the part `file` of a multipart form."""

    data: Data
    file: FileOptions | None = Field(default=None, description="For an uploaded file.")
    pivot: PivotSpec | None = Field(
        default=None, description="Reads a long table, with a row for each quantile, as a wide one."
    )
