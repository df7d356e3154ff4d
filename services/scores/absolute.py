"""|outcome − prediction| / scale."""

from tiltproof.schemas.scores import AbsoluteSpec
from tiltproof.services.scores.regression import ResidualScore


class Absolute(ResidualScore):
    def __init__(self, spec: AbsoluteSpec) -> None:
        super().__init__(spec, "symmetric")
