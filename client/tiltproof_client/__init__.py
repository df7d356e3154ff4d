"""The Python client of tiltproof."""

from .client import Client
from .errors import (
    ApiError,
    JobError,
    Place,
    TiltproofError,
    TiltproofWarning,
    UnreachableError,
)
from .estimators import ConformalClassifier, ConformalRegressor

__all__ = [
    "ApiError",
    "Client",
    "ConformalClassifier",
    "ConformalRegressor",
    "JobError",
    "Place",
    "TiltproofError",
    "TiltproofWarning",
    "UnreachableError",
]
