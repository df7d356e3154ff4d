"""The penalised classes that a calibration can add to its conditions."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from tiltproof.schemas.base import Reply, Request

Positive = Annotated[float, Field(ge=1e-100, le=1e100)]


class PenalisedSpec(Request):
    model_config = ConfigDict(serialize_by_alias=True)

    columns: list[str] = Field(min_length=1, description="Number or vector columns.")
    penalty: Positive | Literal["cv"] = Field(
        "cv", alias="lambda", description="A larger value is smoother. `cv` cross-validates it."
    )
    standardize: bool = Field(False, description="Give each column mean 0 and deviation 1.")


class RbfSpec(PenalisedSpec):
    """The Gaussian kernel exp(−gamma ‖x − y‖²): near coverage under local tilts."""

    type: Literal["rbf"]
    gamma: Positive | None = Field(None, description="By the median heuristic if absent.")
    features: int | None = Field(
        None, ge=1, le=2048, description="Use this many random Fourier features, for many rows."
    )


class PolynomialSpec(PenalisedSpec):
    """The kernel (xᵀy + offset) ** degree."""

    type: Literal["polynomial"]
    degree: int = Field(2, ge=1, le=8)
    offset: float = Field(1.0, ge=0, le=1e100)


class RidgeSpec(PenalisedSpec):
    """Linear terms under a squared penalty."""

    type: Literal["ridge"]


class LipschitzSpec(PenalisedSpec):
    """Any function, penalised by its steepest slope."""

    type: Literal["lipschitz"]


SmoothSpec = Annotated[
    RbfSpec | PolynomialSpec | RidgeSpec | LipschitzSpec, Field(discriminator="type")
]


class Penalised(Reply):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    penalty: float = Field(alias="lambda")


class CurvePoint(Penalised):
    loss: float = Field(description="The mean held-out pinball loss.")
    standard_error: float


class SmoothSummary(Penalised):
    """The class as it was fitted."""

    type: str
    columns: list[str]
    standardize: bool
    gamma: float | None = None
    features: int | None = None
    degree: int | None = None
    offset: float | None = None
    cv: list[CurvePoint] | None = Field(default=None, description="The curve that chose `lambda`.")
