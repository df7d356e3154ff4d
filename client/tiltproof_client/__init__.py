"""The Python client of tiltproof."""

from tiltproof_client.client import Client
from tiltproof_client.errors import (
    ApiError,
    JobError,
    Place,
    TiltproofError,
    TiltproofWarning,
    UnreachableError,
)
from tiltproof_client.estimators import ConformalClassifier, ConformalRegressor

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
