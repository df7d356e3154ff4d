"""Errors, as RFC 9457 problem details."""

from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from tiltproof.schemas.base import Reply
from tiltproof.schemas.messages import cures_in, dumped_cures, warnings_in


class ProblemPlace(Reply):
    pointer: str | None = Field(default=None, description="A JSON pointer into the request.")
    row: int | None = Field(default=None, description="Counted from 0.")
    line: int | None = Field(default=None, description="The line of a file, counted from 1.")
    column: str | None = None
    detail: str


class ProblemCure(Reply):
    field: str = Field(description="The field to change, such as `file.encoding`.")
    value: Any = Field(description="A value to try, or null where the caller has to choose one.")
    remove: bool = Field(description="The field does not belong in this request.")
    start: int = Field(description="Where the text names the field, in code points from 0.")
    end: int


class Warned(Reply):
    """A reply with warnings, which keep their cures on the way to JSON and back."""

    warnings: list[str]
    warning_cures: list[list[ProblemCure]] = Field(
        default=[], description="For each warning, the fields that it names. Empty if none does."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _keep_cures(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        warnings = given.get("warnings") if isinstance(given, dict) else None
        if isinstance(warnings, list) and any(map(cures_in, warnings)):
            given = given | {"warning_cures": [dumped_cures(warning) for warning in warnings]}
        reply = handler(given)
        if reply.warning_cures:
            reply.warnings = warnings_in(reply.model_dump(include={"warnings", "warning_cures"}))
        return reply


class ProblemDetails(Reply):
    type: str
    title: str
    status: int
    detail: str = Field(description="What is wrong, and how to mend it.")
    errors: list[ProblemPlace] = Field(description="The first few places.")
    cures: list[ProblemCure] = Field(default=[], description="The fields that `detail` names.")
