"""Function classes: what the quantile regression may use beside the conditions."""

from collections.abc import Callable
from typing import Any

from tiltproof.schemas.smooth import SmoothSpec
from tiltproof.services.classes.base import FunctionClass
from tiltproof.services.classes.kernels import Polynomial, Ridge
from tiltproof.services.classes.lipschitz import Lipschitz
from tiltproof.services.classes.rbf import make_rbf

__all__ = ["FunctionClass", "make_class"]

CLASSES: dict[str, Callable[[Any, dict[str, Any]], FunctionClass]] = {
    "rbf": make_rbf,
    "polynomial": Polynomial,
    "ridge": Ridge,
    "lipschitz": Lipschitz,
}


def make_class(spec: SmoothSpec | None, state: dict[str, Any] | None = None) -> FunctionClass:
    """The class that a request describes, with what `FunctionClass.state` stored of it."""
    return FunctionClass() if spec is None else CLASSES[spec.type](spec, state or {})
