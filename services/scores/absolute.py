"""|outcome − prediction| / scale."""

from schemas.scores import AbsoluteSpec
from services.scores.regression import ResidualScore


class Absolute(ResidualScore):
    def __init__(self, spec: AbsoluteSpec) -> None:
        super().__init__(spec, "symmetric")
