"""(outcome − prediction) / scale."""

from tiltproof.schemas.scores import SignedSpec
from tiltproof.services.scores.reading import Reading
from tiltproof.services.scores.regression import ResidualScore


class Signed(ResidualScore):
    def __init__(self, spec: SignedSpec, reading: Reading) -> None:
        super().__init__(spec, reading, spec.side)
