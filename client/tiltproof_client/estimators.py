"""Wrap a fitted scikit-learn model, with the methods and the shapes of MAPIE 1.x.

`Regressor` and `Classifier` leave open where the calibration is kept. The classes at the end keep
it on a server, and those of `tiltproof.sklearn` in the process.
"""

import copy
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from .cells import cell, listed
from .client import Client
from .errors import InputError, Json, warned
from .features import answers, columns_in
from .inner_names import InnerNames
from .methods import CutoffMethod, Expressions, Fields, InvalidRows
from .tables import Columns, GivenTable

if sys.version_info >= (3, 11):
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import NotFittedError
except ModuleNotFoundError:  # the client also wraps other models, where scikit-learn is absent
    BaseEstimator, ClassifierMixin, RegressorMixin, NotFittedError = (
        type(name, (), {}) for name in ("Estimator", "Classifying", "Regressing", "NotFitted")
    )

Self = TypeVar("Self", bound="Wrapper")
Sets = dict[str, list[Any]]


class CalibrateOptions(TypedDict, total=False):
    """The keywords of `calibrate` that a wrapper passes on."""

    learn: bool | Fields
    by_label: bool
    smooth: Fields | None
    adapt: Fields | None
    randomize: bool
    allow_empty: bool
    alpha_column: str | None
    categorical: Sequence[str]
    invalid_rows: InvalidRows
    seed: int | None
    name: str | None
    progress: bool | None
    wait: bool


class PredictOptions(TypedDict, total=False):
    alpha: float | None
    method: CutoffMethod
    score_bound: float | None
    seed: int | None
    id_column: str | None
    first_row: int
    invalid_rows: InvalidRows


class NotCalibratedError(InputError, NotFittedError):  # type: ignore[misc]
    code = "not_calibrated"


class Wrapper(BaseEstimator):  # type: ignore[misc]
    """Pickles hold the attributes by name, so none is ever renamed."""

    _default_score: str
    _parameters: tuple[str, ...] = (
        "estimator",
        "confidence_level",
        "conformity_score",
        "conditions",
        "columns",
        "prefit",
    )
    calibration_: Any = None
    options: Mapping[str, Any] = MappingProxyType({})

    def _keep(
        self,
        estimator: Any,
        confidence_level: Any,
        conformity_score: str | None,
        conditions: Expressions,
        columns: Columns,
        prefit: bool,
        options: Mapping[str, Any],
    ) -> None:
        """Keep the constructor's arguments as they are. `conformalize` checks their values."""
        self._check_names(options)
        if isinstance(confidence_level, Iterator):
            confidence_level = list(confidence_level)
        self.estimator, self.conditions, self.columns = estimator, conditions, columns
        self.confidence_level, self.conformity_score = confidence_level, conformity_score
        self.prefit = prefit
        if options:
            self.options = dict(options)

    def fit(self: Self, X: Any, y: Any) -> Self:
        """`conformalize`, under the name and with the checks that scikit-learn's tools expect."""
        y = import_module("sklearn.utils.validation").column_or_1d(y, warn=True)
        return self.conformalize(X, y)

    def conformalize(self: Self, X: Any, y: Any) -> Self:
        """Calibrate on rows that the estimator was not fitted on."""
        if not self.prefit:
            raise InputError("Fit the estimator first, on other rows than you conformalize on.")
        skip, alphas = self._skips({}), _alphas_of(self.confidence_level)
        outputs, targets = self._outputs(X, skip), _flat(y, "y")
        if len(targets) != len(outputs):
            raise InputError(f"X has {len(outputs)} rows and y has {len(targets)}. Match them.")
        columns = columns_in(X, self.columns)
        names = InnerNames.beside(columns)
        columns |= {names.output: outputs, names.target: self._targets(targets, skip)}
        kind = self.conformity_score or self._default_score
        score = {"type": kind, "target": names.target} | self._score(names.output)
        with names.hidden():
            self.calibration_ = self._calibrate(
                GivenTable("lists", len(outputs), columns),
                score,
                conditions=self.conditions,
                alpha=alphas[0],
                **self.options,
            )
        self._names, self._alphas = names, alphas
        return self

    def predict(self, X: Any) -> Any:
        """The estimator's own predictions."""
        return answers(self.estimator, "predict", X, self._skips({}))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, and with `deep` the estimator's as `estimator__name`."""
        params = {name: getattr(self, name) for name in self._parameters} | dict(self.options)
        if deep and hasattr(self.estimator, "get_params"):
            params |= {f"estimator__{n}": value for n, value in self.estimator.get_params().items()}
        return params

    def set_params(self: Self, **params: Any) -> Self:
        """Change arguments. That drops the calibration, which was made for the old ones."""
        inner = {n: value for n, value in params.items() if n.startswith("estimator__")}
        own = {name: value for name, value in params.items() if name not in inner}
        changed = type(self)(**self.get_params(deep=False) | own)
        if inner:
            changed.estimator.set_params(**{n.partition("__")[2]: v for n, v in inner.items()})
        if params:
            self.__dict__.clear()
            self.__dict__.update(vars(changed))
        return self

    @property
    def n_features_in_(self) -> Any:
        return self.estimator.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.estimator.feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        return self.calibration_ is not None

    def __sklearn_tags__(self) -> Any:
        """It takes whatever input its estimator takes."""
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            tags.input_tags = self.estimator.__sklearn_tags__().input_tags
        return tags

    def __sklearn_clone__(self: Self) -> Self:
        """A wrapper with no calibration. Its copy of the estimator stays fitted, as it must be."""
        params = self.get_params(deep=False)
        params |= copy.deepcopy({name: v for name, v in params.items() if name != "client"})
        return type(self)(**params)

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.get_params(False).items())
        return f"{type(self).__name__}({shown})"

    def _check_names(self, options: Iterable[str]) -> None:
        known = [*self._parameters, *CalibrateOptions.__annotations__]
        for name in options:
            if name == "alpha":
                raise InputError("Give confidence_level, which is 1 - alpha, in place of alpha.")
            if name not in known:
                near = get_close_matches(name, known, n=1)
                cure = f'Did you mean "{near[0]}"?' if near else f"Choose from {', '.join(known)}."
                detail = f'Invalid parameter "{name}" for {type(self).__name__}. {cure}'
                raise InputError(detail, code="unknown_field")

    def _skips(self, options: Mapping[str, Any]) -> bool:
        return (options.get("invalid_rows") or self.options.get("invalid_rows")) == "skip"

    def _sets(self, X: Any, options: Json) -> tuple[Any, list[Sets]]:
        """The estimator's outputs, and the sets at each confidence level, which are nested."""
        if "alphas" in options:
            raise InputError("A wrapper's levels are its confidence_level. List them there.")
        if skip := self._skips(options):
            options["invalid_rows"] = "skip"
        outputs = self._outputs(X, skip)
        if self.calibration_ is None:
            raise NotCalibratedError("There is no calibration yet. Call conformalize(X, y) first.")
        if _alphas_of(self.confidence_level) != self._alphas:
            raise InputError("confidence_level has changed. Call conformalize(X, y) again.")
        columns = columns_in(X, self.columns) | {self._names.output: outputs}
        table = GivenTable("lists", len(outputs), columns)
        alphas = list(dict.fromkeys(self._alphas))
        with self._names.hidden():
            if len(alphas) == 1:
                return outputs, [self._predict(table, **options)] * len(self._alphas)
            found = self._predict(table, alphas=alphas, **options)
        return outputs, [_at_level(found, alpha) for alpha in self._alphas]

    def _calibrate(self, table: GivenTable, score: Json, **options: Any) -> Any:
        raise NotImplementedError

    def _predict(self, table: GivenTable, **options: Any) -> Any:
        raise NotImplementedError

    def _outputs(self, X: Any, skip: bool) -> Any:
        raise NotImplementedError

    def _score(self, output: str) -> Json:
        raise NotImplementedError

    def _targets(self, y: Any, skip: bool) -> Any:
        return y


class Regressor(RegressorMixin, Wrapper):  # type: ignore[misc]
    _default_score = "absolute"

    def __init__(
        self,
        estimator: Any,
        confidence_level: float | Iterable[float] = 0.9,
        conformity_score: str | None = _default_score,
        *,
        conditions: Expressions = (),
        columns: Columns = None,
        prefit: bool = True,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`."""
        self._keep(
            estimator, confidence_level, conformity_score, conditions, columns, prefit, options
        )

    def predict_interval(self, X: Any, **options: "Unpack[PredictOptions]") -> tuple[Any, Any]:
        """The predictions, (rows,), and the intervals, (rows, 2, confidence levels).

        A row that is skipped as invalid has NaN for both ends.
        """
        points, levels = self._sets(X, dict(options))
        bounds = [[sets["lower"], sets["upper"]] for sets in levels]
        return points, import_module("numpy").array(bounds, dtype=float).transpose(2, 1, 0)

    def _outputs(self, X: Any, skip: bool) -> Any:
        return _flat(answers(self.estimator, "predict", X, skip), "The prediction")

    def _score(self, output: str) -> Json:
        return {"prediction": output}


class Classifier(ClassifierMixin, Wrapper):  # type: ignore[misc]
    _default_score = "lac"

    def __init__(
        self,
        estimator: Any,
        confidence_level: float | Iterable[float] = 0.9,
        conformity_score: str | None = _default_score,
        *,
        conditions: Expressions = (),
        columns: Columns = None,
        prefit: bool = True,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`."""
        self._keep(
            estimator, confidence_level, conformity_score, conditions, columns, prefit, options
        )

    @property
    def classes_(self) -> Any:
        return self.estimator.classes_

    def predict_set(self, X: Any, **options: "Unpack[PredictOptions]") -> tuple[Any, Any]:
        """The predictions, (rows,), and the sets, (rows, `classes_`, confidence levels).

        A mask cannot mark a row as invalid, so a skipped row gets every class, with a warning.
        """
        outputs, levels = self._sets(X, dict(options))
        inside = import_module("numpy").zeros((*outputs.shape, len(levels)), dtype=bool)
        for level, sets in enumerate(levels):
            for row, labels in enumerate(sets["labels"]):
                inside[row, slice(None) if labels is None else labels, level] = True
        first = levels[0]
        if skipped := [row for row, labels in enumerate(first["labels"]) if labels is None]:
            text = (
                f"Invalid rows get every class: {len(skipped):,} of {len(outputs):,} here. "
                f"{self._names.reword(first['reason'][skipped[0]])}"
            )
            warned({"warnings": [text], "warning_codes": ["rows_skipped"]})
        return answers(self.estimator, "predict", X, self._skips(options)), inside

    def _outputs(self, X: Any, skip: bool) -> Any:
        return import_module("numpy").asarray(answers(self.estimator, "predict_proba", X, skip))

    def _score(self, output: str) -> Json:
        return {"probabilities": output, "labels": list(range(len(self.estimator.classes_)))}

    def _targets(self, y: Any, skip: bool) -> list[int | None]:
        """Places in `classes_`, since the server would take the classes "1" and "1.0" for one."""
        places = {label: place for place, label in enumerate(listed(self.estimator.classes_))}
        labels = listed(y)
        for row, label in enumerate(labels):
            # Skipping a class that the estimator lacks would hide that its rows are never covered.
            if label not in places and not (skip and cell(label) is None):
                raise InputError(
                    f"Row {row}: the estimator has no class {label!r}. Fit it on every class."
                )
        return [places.get(label) for label in labels]


class _OnServer(Wrapper):
    _parameters = (*Wrapper._parameters, "client")

    def __init__(
        self,
        estimator: Any,
        confidence_level: float | Iterable[float] = 0.9,
        conformity_score: str | None = None,
        *,
        conditions: Expressions = (),
        columns: Columns = None,
        client: Client | None = None,
        prefit: bool = True,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`."""
        kind = conformity_score or self._default_score
        self._keep(estimator, confidence_level, kind, conditions, columns, prefit, options)
        self.client = client or Client()

    def __getstate__(self) -> Json:
        """A pickle holds the server's URL but no key, which comes from TILTPROOF_API_KEY."""
        return vars(self) | {"client": self.client.url}

    def __setstate__(self, state: Json) -> None:
        self.__dict__.update(state, client=Client(state["client"]))

    def __copy__(self) -> "_OnServer":
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "_OnServer":
        """Unlike a pickle, a copy shares the client and so keeps its key."""
        twin = object.__new__(type(self))
        memo[id(self.client)] = self.client
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    def _calibrate(self, table: GivenTable, score: Json, **options: Any) -> Any:
        return self.client.calibrate(table, score, **options)

    def _predict(self, table: GivenTable, **options: Any) -> Any:
        return self.client.predict(self.calibration_, table, **options)


class ConformalRegressor(_OnServer, Regressor):
    """`conformity_score` is `absolute` (the default) or `signed`."""


class ConformalClassifier(_OnServer, Classifier):
    """`conformity_score` is `lac` (the default), `aps` or `raps`."""


def _alphas_of(confidence_level: float | Iterable[float]) -> list[float]:
    levels = confidence_level if isinstance(confidence_level, Iterable) else [confidence_level]
    # 1 - 0.9 is a hair under 0.1, which can move a cutoff by one rank.
    alphas = [round(1 - float(level), 12) for level in levels]
    if not alphas or not all(0 < alpha < 1 for alpha in alphas):
        raise InputError("Give a confidence_level between 0 and 1, or a list of them.")
    return alphas


def _at_level(columns: Sets, alpha: float) -> Sets:
    end = f"_{alpha!r}"
    own = {name.removesuffix(end): cells for name, cells in columns.items() if name.endswith(end)}
    return own | {"reason": columns["reason"]}


def _flat(values: Any, name: str) -> Any:
    array = import_module("numpy").asarray(values)
    if not array.ndim or array.size != len(array):
        raise InputError(f"{name} has the shape {array.shape}. Give one value a row.")
    return array.reshape(-1)
