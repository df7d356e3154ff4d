"""What a calibration promises."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Reply

GuaranteeKind = Literal["at_least", "exact", "approximate", "long_run", "aim", "none"]


class Guarantee(Reply):
    kind: GuaranteeKind = Field(
        description="How the real coverage, averaged over calibrations, stands to `coverage`. "
        "Sets that adapt reach it in the `long_run`, or only `aim` to if their groups overlap."
    )
    coverage: float = Field(description="1 − alpha.")
    by_label: bool = Field(description="It holds for each true label, beside the conditions.")
    assured: Literal["exact", "approximate"] | None = Field(
        default=None, description="With `assurance`: how well that holds, in each group by itself."
    )
    statement: str = Field(description="The same in words.")
