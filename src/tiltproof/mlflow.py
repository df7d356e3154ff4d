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

import pyarrow as pa

import tiltproof
from tiltproof.client.cells import cell
from tiltproof.client.routes import needed_columns
from tiltproof.result_types import result_schema
from tiltproof.schemas.fields import simple_fields
from tiltproof.services.operations import OPERATIONS

try:
    import mlflow.pyfunc
    import pandas
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType, Array
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"tiltproof.mlflow needs {error.name}. Install tiltproof with the extra `mlflow`.",
        name=error.name,
    ) from error

__all__ = ["log_model", "save_model"]

_BY_ROW = {name: each for name, each in OPERATIONS.items() if each.gives == "rows"}
_TYPES = {str: "string", int: "long", float: "double", bool: "boolean", list[float]: "double"}
_NOT_PARAMS = (
    "calibration",
    "count_from",
    "include_input",
    "like_input",
    "percent_names",
    "record",
)
_PARAMS = {name: bool for name in _BY_ROW if name != "predict"} | {
    name: kind
    for operation in _BY_ROW.values()
    for name, kind in simple_fields(operation.request).items()
    if name not in _NOT_PARAMS
}
"""One to choose each operation, and their fields. MLflow drops those that are not declared."""

_INPUT_TYPES = {
    "number": DataType.double,
    "text": DataType.string,
    "date": DataType.string,
    "vector": Array(DataType.double),
}
_LEVELS = ("alpha", "alphas")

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
    `p_value` true, the model gives p-values. `signature=True` lists the inputs and outputs, and
    MLflow then holds callers to them. Other arguments go to `mlflow.pyfunc.save_model`.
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
    full = None
    if arguments.get("signature") is True:
        inputs = _input_schema(calibration, defaults)
        outputs = _output_schema(calibration, defaults, inputs)
        full, arguments["signature"] = ModelSignature(inputs, outputs), False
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
    model.signature = _with_params(full or model.signature, specs)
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
    unity_catalog = mlflow.get_registry_uri().startswith(("databricks-uc", "uc:"))
    if unity_catalog and arguments.get("registered_model_name"):
        arguments.setdefault("signature", True)  # it refuses a model without inputs and outputs
    return Model.log(artifact_path, sys.modules[__name__], calibration=calibration, **arguments)


def _input_schema(calibration: "tiltproof.Calibration", defaults: Mapping[str, Any]) -> Any:
    """Dates go as text, which keeps their offsets. Outcomes are needed only for p-values."""
    known, id_column = calibration.describe(), defaults.get("id_column")
    kinds = {each["name"]: each["kind"] for each in known["columns"]}
    types = {
        name: _INPUT_TYPES.get(kinds[name], AnyType())
        for name in (*known["inputs"], *known["outcomes"], known["alpha_column"])
        if name is not None
    }
    if id_column is not None:
        whole = kinds.get(id_column) == "number"
        types.setdefault(id_column, DataType.long if whole else DataType.string)
    if not known["inputs"] and id_column is None:
        raise tiltproof.InputError(
            "This calibration reads no column, and a signature needs one. "
            'Name the rows\' ids with defaults={"id_column": "id"}.'
        )
    required = {*known["inputs"], id_column}
    return Schema([ColSpec(kind, name, required=name in required) for name, kind in types.items()])


def _output_schema(
    calibration: "tiltproof.Calibration", defaults: Mapping[str, Any], inputs: Any
) -> Any:
    """The columns that the model gives under these defaults."""
    chosen, options = _call(defaults)
    id_column = options.get("id_column")
    names = needed_columns(getattr(calibration, chosen).route, calibration.describe(), options)
    results = result_schema(chosen, calibration, names, options)
    ids = [each for each in inputs if id_column is not None and each.name == id_column]
    by = (calibration.describe()["total"] or {}).get("by", ())
    ids = [ColSpec(AnyType(), name) for name in by] + [each for each in ids if each.name not in by]
    return Schema([*ids, *(ColSpec(_type_of(field.type), field.name) for field in results)])


def _type_of(kind: Any) -> Any:
    if pa.types.is_list(kind):
        return Array(_type_of(kind.value_type))
    if pa.types.is_floating(kind):
        return DataType.double
    if pa.types.is_integer(kind):
        return DataType.long
    if pa.types.is_boolean(kind):
        return DataType.boolean
    return DataType.string if pa.types.is_string(kind) else AnyType()


def _with_params(signature: Any, specs: list[Any]) -> Any:
    if not signature:
        return ModelSignature(params=ParamSchema(specs))
    by_name = {spec.name: spec for spec in (*specs, *(signature.params or ()))}
    return ModelSignature(signature.inputs, signature.outputs, ParamSchema([*by_name.values()]))


def _call(params: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The operation that the params choose, and its keywords."""
    given = {name: cell(value) for name, value in params.items()}
    if given.get("record"):
        raise ValueError("An MLflow model has nowhere to keep records. Record through a server.")
    chosen = next((name for name in _BY_ROW if given.get(name)), "predict")
    # Every param has a default, so those of the other operations are passed over.
    others = _PARAMS.keys() - _BY_ROW[chosen].request.model_fields.keys()
    stated = {name: value for name, value in given.items() if value not in (None, [])}
    return chosen, {name: value for name, value in stated.items() if name not in others}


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
    def __init__(self, calibration: "tiltproof.Calibration", defaults: Mapping[str, Any]) -> None:
        self.calibration, self._defaults = calibration, defaults

    def get_raw_model(self) -> "tiltproof.Calibration":
        return self.calibration

    def predict(self, data: Any, params: Mapping[str, Any] | None = None) -> Any:
        chosen, options = _call(params or {})
        # MLflow has filled in the defaults, which give way to the level that the caller asks for.
        if any(name in options and options[name] != self._defaults.get(name) for name in _LEVELS):
            for name in _LEVELS:
                if name in options and options[name] == self._defaults.get(name):
                    del options[name]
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
    about = Path(path).parents[1] / "MLmodel"
    # While it saves a model, MLflow may load it to try an example, before that file is there.
    params = (Model.load(str(about)).get_params_schema() if about.exists() else None) or ()
    return _PyfuncModel(tiltproof.load(path), {spec.name: cell(spec.default) for spec in params})
