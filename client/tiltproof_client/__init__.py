"""The Python client of tiltproof."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import (
    ApiError,
    Cure,
    InputError,
    JobError,
    Place,
    TiltproofError,
    TiltproofWarning,
    UnreachableError,
)

if TYPE_CHECKING:
    from .client import Client
    from .estimators import ConformalClassifier, ConformalRegressor

__all__ = [
    "ApiError",
    "Client",
    "ConformalClassifier",
    "ConformalRegressor",
    "Cure",
    "InputError",
    "JobError",
    "Place",
    "TiltproofError",
    "TiltproofWarning",
    "UnreachableError",
]

# Loaded on first use: the library shares this package's tables and errors, and needs no httpx.
_HOMES = {
    "Client": "client",
    "ConformalClassifier": "estimators",
    "ConformalRegressor": "estimators",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in _HOMES.values():
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
