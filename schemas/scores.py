"""The scores that a calibration can use."""

from typing import Annotated, Literal

from pydantic import Field

from tiltproof.schemas.base import ColumnName, Request

Label = str | bool | Annotated[int, Field(ge=-(2**63), lt=2**63)] | float
SideChoice = Annotated[
    Literal["upper", "lower", "both"],
    Field(description="The bounds that a set has. With `both`, each runs at half of alpha."),
]
LARGEST_SCALE = 1e100
Scale = Annotated[float, Field(ge=1 / LARGEST_SCALE, le=LARGEST_SCALE)]
Columns = Annotated[dict[str, str], Field(min_length=1)]
NumberTarget = Annotated[
    str,
    Field(
        description="The column of true outcomes, or `log(Y)`, `log1p(Y)` or `sqrt(Y)` for a model "
        "of that quantity. The bounds are then in the units of the column `Y`."
    ),
]


class IntervalSpec(Request):
    range: list[float | None] | None = Field(
        None,
        min_length=2,
        max_length=2,
        description="The outcome's known limits, such as `[0, null]`. Sets are clipped to them.",
    )
    whole: bool = Field(
        default=False, description="Outcomes are whole numbers, and so are the bounds."
    )


class RawSpec(IntervalSpec):
    """A score that you computed yourself. The bounds are on that score."""

    type: Literal["raw"]
    column: ColumnName
    side: SideChoice = "upper"


class ResidualSpec(IntervalSpec):
    target: NumberTarget
    prediction: str = Field(description="The point predictions: a column or an expression.")
    scale: str | None = Field(
        None, description="Positive sizes of the likely error: a column or an expression."
    )


class AbsoluteSpec(ResidualSpec):
    """|target − prediction| / scale: an interval centred on the prediction."""

    type: Literal["absolute"]


class SignedSpec(ResidualSpec):
    """(target − prediction) / scale: each end is calibrated by itself."""

    type: Literal["signed"]
    side: SideChoice = "both"


class QuantileSpec(IntervalSpec):
    """Conformalised quantile regression: moves the ends of a predicted interval."""

    type: Literal["quantile"]
    target: NumberTarget
    lower: str = Field(description="The lower quantiles: a column or an expression.")
    upper: str = Field(description="The upper quantiles: a column or an expression.")
    symmetric: bool = Field(
        False, description="Move both ends by one cutoff, in place of each at half of alpha."
    )


class LabelSpec(Request):
    target: str | Columns | Annotated[list[str], Field(min_length=1)] = Field(
        description='The column of true labels, or `{"label": "column of 0 or 1", …}`, or a list '
        "of such columns in the order of the labels."
    )
    probabilities: dict[str, str] | str | None = Field(
        None,
        description='`{"label": "column", …}`, or one column. That holds vectors, or the number '
        'of the second of two labels, or objects such as `{"cat": 0.7, "dog": 0.3}`, or lists of '
        '`{"label": …, "score": …}`.',
    )
    logits: dict[str, str] | str | None = Field(
        None, description="In place of `probabilities`, and in the same form."
    )
    labels: list[Label] | None = Field(
        None, description="The labels of one column, in order. Optional if its cells name them."
    )
    temperature: Annotated[float, Field(ge=1e-6, le=1e6)] | Literal["fit"] | None = Field(
        None,
        description="Divides the logits. `fit` learns it on rows that the calibration then omits.",
    )


class LacSpec(LabelSpec):
    """One minus the label's probability: the smallest sets on average."""

    type: Literal["lac"]
    balance: bool = Field(False, description="Favour rare labels, by each one's mean probability.")


class ApsSpec(LabelSpec):
    """The sum of the probabilities above the label's: sets that adapt to hard rows."""

    type: Literal["aps"]


class RapsSpec(LabelSpec):
    """`aps` plus a penalty on the label's rank, which keeps long tails out of the sets."""

    type: Literal["raps"]
    penalty: float = Field(
        0.01, ge=0, le=1e6, description="Added for each rank past the free ones."
    )
    free_ranks: int = Field(1, ge=0, le=10**9, description="How many top ranks have no penalty.")


class TopLabelSpec(Request):
    """For a model that gives only its label, and how sure it is."""

    type: Literal["top_label"]
    target: str = Field(description="The column of true labels.")
    prediction: str = Field(description="The column of the model's labels.")
    confidence: str = Field(description="Higher is surer, on any scale: a column or an expression.")


class MultilabelSpec(Request):
    """Rows with any number of true labels."""

    type: Literal["multilabel"]
    target: Columns | str = Field(
        description='`{"label": "column of 0 or 1", …}`, or one column of lists of labels.'
    )
    probabilities: Columns | str = Field(
        description='`{"label": "column", …}`, or one column of vectors or of cells that name '
        "their labels. A row's probabilities need not sum to 1."
    )
    labels: list[Label] | None = Field(
        None, description="The labels of a column of vectors, in order. By default, the target's."
    )
    control: Literal["recall", "all"] = Field(
        "recall",
        description="Alpha bounds the expected share of a row's true labels that its set misses, "
        "or with `all` the chance that it misses any.",
    )


class ClaimsSpec(Request):
    """Keeps the claims of a response that are sure enough."""

    type: Literal["claims"]
    confidence: str = Field(description="A column of lists: a number for each claim.")
    correct: str = Field(description="A column of lists: true or false for each claim.")
    max_errors: int = Field(0, ge=0, le=10**9, description="How many kept claims may be wrong.")


class BoxSpec(Request):
    """One box that holds all of a row's targets at once."""

    type: Literal["box"]
    targets: Columns = Field(description='`{"target": "its prediction", …}`.')
    scales: dict[str, Scale | str] | None = Field(
        None,
        description="Each target's likely error: a number, a column or an expression. By default "
        "they are fitted on rows that the calibration then omits.",
    )


ScoreSpec = Annotated[
    RawSpec
    | AbsoluteSpec
    | SignedSpec
    | QuantileSpec
    | LacSpec
    | ApsSpec
    | RapsSpec
    | TopLabelSpec
    | MultilabelSpec
    | ClaimsSpec
    | BoxSpec,
    Field(discriminator="type", description="How far an outcome is from the model's prediction."),
]
