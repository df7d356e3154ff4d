"""Errors, as RFC 9457 problem details."""

from pydantic import Field

from tiltproof.schemas.base import Reply


class ProblemPlace(Reply):
    pointer: str | None = Field(default=None, description="A JSON pointer into the request.")
    row: int | None = Field(default=None, description="Counted from 0.")
    line: int | None = Field(default=None, description="The line of a file, counted from 1.")
    column: str | None = None
    detail: str


class Problem(Reply):
    type: str
    title: str
    status: int
    detail: str = Field(description="What is wrong, and how to mend it.")
    errors: list[ProblemPlace] = Field(description="The first few places.")
