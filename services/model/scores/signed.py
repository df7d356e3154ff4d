"""(outcome − prediction) / scale."""

from tiltproof.schemas.scores import SignedSpec
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.regression import ResidualScore


class Signed(ResidualScore):
    def __init__(self, spec: SignedSpec, reading: Reading) -> None:
        super().__init__(spec, reading, spec.side)
