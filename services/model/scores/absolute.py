"""|outcome − prediction| / scale."""

from tiltproof.schemas.scores import AbsoluteSpec
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.regression import ResidualScore


class Absolute(ResidualScore):
    def __init__(self, spec: AbsoluteSpec, reading: Reading) -> None:
        super().__init__(spec, reading, "symmetric")
