"""Learning where a model errs, and the report on it."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Reply, Request

Outcome = Literal["learned", "nothing to learn", "too few rows"]


class LearnSpec(Request):
    columns: list[str] | None = Field(default=None, description="Look at these columns alone.")
    exclude: list[str] = Field(default=[], description="Never look at these columns.")


class LeftOut(Reply):
    column: str
    reason: str


class Importance(Reply):
    column: str
    share: float = Field(description="Its share of all that moves the sets from row to row.")


class Quality(Reply):
    """Measured on the calibration's rows, which played no part in learning."""

    size: float | None = Field(description="The mean width, or number of labels, of finite sets.")
    worst_slice: float | None = Field(
        description="The coverage of the worst slice, chosen on half of the rows and measured on "
        "the others. With few rows it is a rough figure."
    )


class Learned(Reply):
    status: Outcome
    summary: str = Field(description="What happened, in a few sentences.")
    columns: list[str] = Field(description="Those that are used, the one that matters most first.")
    importance: list[Importance] = Field(description="With the model's own output among them.")
    left_out: list[LeftOut]
    excluded: list[str] = Field(default=[], description="Those that the request itself left out.")
    learning_rows: int = Field(description="Rows that went to learning. They never calibrate.")
    sets: Quality | None = None
    split: Quality | None = Field(default=None, description="Split conformal on the same rows.")
    gain: float | None = Field(
        default=None, description="By what share the sets are smaller than split conformal's."
    )
    coverage_range: list[float] | None = Field(
        description="The real coverage of 9 in 10 calibrations of this size is in this range. "
        "One that adapts has none."
    )
