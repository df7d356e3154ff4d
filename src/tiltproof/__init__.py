"""Prediction sets with coverage guaranteed in every group and tilt that you name.

c = tiltproof.calibrate(labelled, target="delay", prediction="predicted", conditions=["carrier"])
sets = c.predict(new_rows)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tiltproof.client.errors import InputError, Place, TiltproofError, TiltproofWarning
    from tiltproof.library import Calibration, audit, backtest, calibrate, load

__all__ = [
    "Calibration",
    "InputError",
    "Place",
    "TiltproofError",
    "TiltproofWarning",
    "audit",
    "backtest",
    "calibrate",
    "load",
]

_ERRORS = ("InputError", "Place", "TiltproofError", "TiltproofWarning")
_MODULES = ("client", "mlflow", "sklearn", "spark")


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that the command starts without the solvers."""
    if name in __all__:
        module = "client.errors" if name in _ERRORS else "library"
        return getattr(import_module(f"tiltproof.{module}"), name)
    if name in _MODULES:
        return import_module(f"tiltproof.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("tiltproof")
    raise AttributeError(f"module 'tiltproof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
