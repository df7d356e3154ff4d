"""A calibration as an MLflow pyfunc model. It holds the export, and neither code nor a pickle."""

import logging
import math
import os
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tiltproof
from tiltproof.client.cells import cell
from tiltproof.schemas.fields import simple_fields
from tiltproof.services.operations import OPERATIONS

try:
    import mlflow.pyfunc
    import pandas
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ParamSchema, ParamSpec
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"tiltproof.mlflow needs {error.name}. Install tiltproof with the extra `mlflow`.",
        name=error.name,
    ) from error

__all__ = ["log_model", "save_model"]

_BY_ROW = {name: each for name, each in OPERATIONS.items() if each.gives == "rows"}
_TYPES = {str: "string", int: "long", float: "double", bool: "boolean", list[float]: "double"}
_NOT_PARAMS = ("calibration", "count_from", "include_input", "like_input")
_PARAMS = {name: bool for name in _BY_ROW if name != "predict"} | {
    name: kind
    for operation in _BY_ROW.values()
    for name, kind in simple_fields(operation.request).items()
    if name not in _NOT_PARAMS
}
"""One to choose each operation, and their fields. MLflow drops those that are not declared."""

_UNLISTED = (
    "This model needs tiltproof, which is on no package registry and so is not in its "
    "requirements. Install it where the model runs, or save the model with "
    'extra_pip_requirements=["tiltproof @ URL"], the URL of your wheel or repository.'
)


def save_model(
    calibration: "tiltproof.Calibration",
    path: str | os.PathLike[str],
    *,
    defaults: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> None:
    """Write a model whose `predict` gives the sets.

    `defaults` are keywords of `calibration.predict`, which a caller's `params` override. With
    `p_value` true, the model gives p-values. Other arguments go to `mlflow.pyfunc.save_model`.
    """
    lists: dict[str, Any] = {name: [] for name, kind in _PARAMS.items() if kind == list[float]}
    defaults = lists | dict(defaults or {})  # MLflow takes no None for a list
    if unknown := defaults.keys() - _PARAMS.keys():
        raise tiltproof.InputError(
            f'defaults has no field "{min(unknown)}". Choose from {", ".join(_PARAMS)}.'
        )
    specs = [
        ParamSpec(name, _TYPES[kind], defaults.get(name), shape=(-1,) if name in lists else None)
        for name, kind in _PARAMS.items()
    ]
    model = arguments.setdefault("mlflow_model", Model())
    if arguments.get("pip_requirements") is None and arguments.get("conda_env") is None:
        # Left to itself, MLflow would list tiltproof, and pip would fetch whatever has that name.
        extra = arguments.pop("extra_pip_requirements", None) or []
        extra = [f"-r {extra}"] if isinstance(extra, str) else extra
        arguments["pip_requirements"] = [f"pandas=={version('pandas')}", *extra]
    with TemporaryDirectory() as folder:
        export = Path(folder, "calibration.tiltproof")
        calibration.save(export)
        mlflow.pyfunc.save_model(
            os.fspath(path), loader_module=__name__, data_path=str(export), **arguments
        )
    # Added last, so as to keep any signature that MLflow was given or has inferred.
    model.signature = _with_params(model.signature, specs)
    model.save(str(Path(path, "MLmodel")))
    requirements = Path(path, "requirements.txt")
    if "tiltproof" not in (listed := requirements.read_text()):
        requirements.write_text(f"# {_UNLISTED}\n{listed}")
        logging.getLogger(__name__).warning(_UNLISTED)


def log_model(
    calibration: "tiltproof.Calibration", artifact_path: str | None = None, **arguments: Any
) -> Any:
    """Log the model under `name=`, and give MLflow's `ModelInfo`.

    It takes the arguments of `save_model`, and MLflow's own such as `registered_model_name`.
    """
    if artifact_path is None:
        arguments.setdefault("name", "model")
    return Model.log(artifact_path, sys.modules[__name__], calibration=calibration, **arguments)


def _with_params(signature: Any, specs: list[Any]) -> Any:
    if not signature:
        return ModelSignature(params=ParamSchema(specs))
    by_name = {spec.name: spec for spec in (*specs, *(signature.params or ()))}
    return ModelSignature(signature.inputs, signature.outputs, ParamSchema([*by_name.values()]))


class _Sets(pandas.DataFrame):  # type: ignore[misc]
    """MLflow serves a frame's records with `json.dump`, and Infinity and NaN are not JSON."""

    def to_dict(self, orient: str = "dict", **arguments: Any) -> Any:
        plain = super().to_dict(orient, **arguments)
        return _finite(cell(plain)) if orient == "records" else plain


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _PyfuncModel:
    def __init__(self, calibration: "tiltproof.Calibration") -> None:
        self.calibration = calibration

    def get_raw_model(self) -> "tiltproof.Calibration":
        return self.calibration

    def predict(self, data: Any, params: Mapping[str, Any] | None = None) -> Any:
        given = {name: cell(value) for name, value in (params or {}).items()}
        chosen = next((name for name in _BY_ROW if given.get(name)), "predict")
        # Every param has a default, so those of the other operations are passed over.
        others = _PARAMS.keys() - _BY_ROW[chosen].request.model_fields.keys()
        options = {n: value for n, value in given.items() if n not in others and value != []}
        try:
            sets = getattr(self.calibration, chosen)(data, **options)
        except tiltproof.TiltproofError as error:
            raise _RefusedError(error) from None
        return _Sets(sets.to_pandas() if hasattr(sets, "to_pandas") else sets)


class _RefusedError(MlflowException, tiltproof.InputError):  # type: ignore[misc]
    """The library's error as one of MLflow's too, since its server hides any other's message."""

    def __init__(self, error: tiltproof.TiltproofError) -> None:
        self.__dict__ = vars(MlflowException.invalid_parameter_value(str(error))) | vars(error)
        self.args = error.args

    def __reduce__(self) -> Any:
        return type(self), (
            tiltproof.TiltproofError(self.detail, self.places, self.cures, self.code),
        )


def _load_pyfunc(path: str) -> _PyfuncModel:
    """MLflow calls this by name, with the path of the export."""
    return _PyfuncModel(tiltproof.load(path))
