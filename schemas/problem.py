"""Errors, as RFC 9457 problem details."""

from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from tiltproof.schemas.base import Reply
from tiltproof.schemas.messages import Message, dumped_warnings, warnings_in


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
    """A reply with warnings, which keep their codes and cures on the way to JSON and back."""

    warnings: list[str]
    warning_cures: list[list[ProblemCure]] = Field(
        default=[], description="For each warning, the fields that it names. Empty if none does."
    )
    warning_codes: list[str] = Field(default=[], description="Each warning's stable code.")

    @model_validator(mode="wrap")
    @classmethod
    def _keep_messages(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict) or not given.get("warnings"):
            return handler(given)
        is_json = not any(isinstance(each, Message) for each in given["warnings"])
        dumped = dumped_warnings(warnings_in(given) if is_json else given["warnings"])
        if not any(dumped["warning_cures"]):
            dumped["warning_cures"] = []
        reply = handler(given | dumped)
        reply.warnings = warnings_in(dumped)  # pydantic has made plain strings of them
        return reply


class ProblemDetails(Reply):
    type: str
    title: str
    status: int
    code: str = Field(description="The kind of error. It is stable, and `detail` is not.")
    detail: str = Field(description="What is wrong, and how to mend it.")
    errors: list[ProblemPlace] = Field(description="The first few places.")
    cures: list[ProblemCure] = Field(default=[], description="The fields that `detail` names.")
