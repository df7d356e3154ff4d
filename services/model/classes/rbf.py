"""The Gaussian kernel's class: exact, or by random Fourier features."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from tiltproof.schemas.messages import coded
from tiltproof.schemas.smooth import RbfSpec
from tiltproof.services.common.draws import position_tokens, uniforms
from tiltproof.services.common.errors import TooLargeError
from tiltproof.services.model.classes.coordinates import Coordinates
from tiltproof.services.model.classes.kernels import KernelClass
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.kernel.fourier import fourier_features, median_gamma
from tiltproof.solvers.problem import Floats

MOST_FREQUENCIES = 20_000_000
"""Coordinates times Fourier features, at 8 bytes each."""
PIECE_DRAWS = 1 << 18


class Rbf(KernelClass):
    _spec: RbfSpec
    way_on = 'Add "features": 200 to smooth: random Fourier features take up to 1,000,000 rows.'

    def learn(self, table: Table, seed: int) -> Self:
        learned = super().learn(table, seed)
        gamma = self._spec.gamma or median_gamma(learned.coordinates.read(Faults(table)))
        return learned._with(gamma=gamma)

    @property
    def gamma(self) -> float:
        return float(self._state["gamma"])

    @property
    def kernel(self) -> Kernel:
        return Kernel("rbf", self.width, gamma=self.gamma)

    def warnings(self) -> list[str]:
        if self._spec.gamma:
            return super().warnings()
        return [
            *super().warnings(),
            coded(
                "approximate",
                f"gamma = {self.gamma:.3g} was chosen by the median heuristic, "
                "which makes the guarantee approximate.",
            ),
        ]


class FourierRbf(Rbf):
    """Ridge on features whose products approximate the kernel. Cutoffs are exact for those."""

    most_rows = 1_000_000
    way_on = "Calibrate on a random sample of them."
    validation_rows = 10_000

    def learn(self, table: Table, seed: int) -> Self:
        width, count = len(Coordinates.of(self.columns, table).axes), self.kernel.columns
        if width * count > MOST_FREQUENCIES:
            raise TooLargeError(
                f"{count:,} Fourier features of {width:,} coordinates need {width * count:,} "
                f"frequencies, and the limit is {MOST_FREQUENCIES:,}. Ask for at most "
                f"{MOST_FREQUENCIES // width:,} features, or send shorter vectors."
            )
        return super().learn(table, seed)

    @property
    def kernel(self) -> Kernel:
        return Kernel("linear", self._spec.features or 0)

    @property
    def terms(self) -> int:
        return self.kernel.columns

    @cached_property
    def _waves(self) -> tuple[Floats, Floats]:
        seed, count = self._state["seed"], self.kernel.columns
        normal = np.empty(self.width * count)
        for start in range(0, len(normal), PIECE_DRAWS):  # drawing takes several times the room
            piece = normal[start : start + PIECE_DRAWS]
            draws = uniforms(seed, "frequencies", position_tokens(len(piece)) + np.uint64(start))
            piece[:] = math.sqrt(2 * self.gamma) * ndtri(np.maximum(draws, 2.0**-54))
        phases = 2 * math.pi * uniforms(seed, "phases", position_tokens(count))
        return normal.reshape(self.width, count), phases

    def extend(self, linear: Floats, faults: Faults) -> Floats:
        (rows, width), count = linear.shape, self.kernel.columns
        features = np.empty((rows, width + count))
        features[:, :width] = linear
        fourier_features(self.coordinates.read(faults), *self._waves, out=features[:, width:])
        return features


def make_rbf(spec: RbfSpec, state: dict[str, Any]) -> Rbf:
    return (FourierRbf if spec.features else Rbf)(spec, state)
