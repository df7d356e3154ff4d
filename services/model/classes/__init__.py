"""Function classes: what the quantile regression may use beside the conditions."""

from pkgutil import resolve_name
from typing import Any

from tiltproof.schemas.smooth import SmoothSpec
from tiltproof.services.model.classes.base import FunctionClass

__all__ = ["FunctionClass", "make_class"]

CLASSES = {
    "rbf": "rbf:make_rbf",
    "polynomial": "kernels:Polynomial",
    "ridge": "kernels:RidgeClass",
    "lipschitz": "lipschitz:Lipschitz",
}
"""The file and the maker of each class. Its solver is slow to import, so that waits for a use."""


def make_class(spec: SmoothSpec | None, state: dict[str, Any] | None = None) -> FunctionClass:
    """The class that a request describes, with what `FunctionClass.state` stored of it."""
    if spec is None:
        return FunctionClass()
    made: FunctionClass = resolve_name(f"{__name__}.{CLASSES[spec.type]}")(spec, state or {})
    return made
