"""What the scikit-learn wrappers share: their parameters, and their calibration."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from importlib import import_module
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from .errors import InputError, Json
from .features import answers, cluster_codes, columns_in, flat
from .inner_names import InnerNames
from .methods import CutoffMethod, Expressions, Fields, InvalidRows
from .routes import widened
from .row_order import index_of, warn_of_order
from .tables import Columns, GivenTable

if TYPE_CHECKING:
    from .cross import CvPlus

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import NotFittedError
except ModuleNotFoundError:  # the client also wraps other models, where scikit-learn is absent
    BaseEstimator, ClassifierMixin, RegressorMixin, NotFittedError = (
        type(name, (), {}) for name in ("Estimator", "Classifying", "Regressing", "NotFitted")
    )

__all__ = [
    "CalibrateOptions",
    "ClassifierMixin",
    "NotCalibratedError",
    "PredictOptions",
    "RegressorMixin",
    "Wrapper",
]

Self = TypeVar("Self", bound="Wrapper")
Sets = dict[str, list[Any]]


class CalibrateOptions(TypedDict, total=False):
    """The keywords of `calibrate` that a wrapper passes on."""

    learn: bool | Fields
    by_label: bool | Fields
    cluster: str | None
    assurance: float | None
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
        "cv",
        "n_jobs",
    )
    cv: Any = None
    n_jobs: int | None = None
    estimator_: Any
    """With `cv`, the estimator that was refitted on all rows."""
    _cv_plus: "CvPlus | None" = None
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
        cv: Any,
        n_jobs: int | None,
        options: Mapping[str, Any],
    ) -> None:
        """Keep the constructor's arguments as they are. `conformalize` checks their values."""
        self._check_names(options)
        if isinstance(confidence_level, Iterator):
            confidence_level = list(confidence_level)
        self.estimator, self.conditions, self.columns = estimator, conditions, columns
        self.confidence_level, self.conformity_score = confidence_level, conformity_score
        self.prefit, self.n_jobs = prefit, n_jobs
        self.cv = list(cv) if isinstance(cv, Iterator) else cv
        if options:
            self.options = dict(options)

    def fit(self: Self, X: Any, y: Any, groups: Any = None) -> Self:
        """`conformalize`, under the name and with the checks that scikit-learn's tools expect."""
        warn_of_order(index_of(X), index_of(y), "y", "X")
        y = import_module("sklearn.utils.validation").column_or_1d(y, warn=True)
        return self.conformalize(X, y, groups)

    def conformalize(self: Self, X: Any, y: Any, groups: Any = None) -> Self:
        """Calibrate on rows that the estimator was not fitted on, or with `cv` train on them too.

        `groups` gives each row's cluster, such as its patient. Sets then cover a new cluster's row.
        """
        if groups is not None and self.options.get("cluster") is not None:
            raise InputError("groups and cluster both name the clusters. Give only one of them.")
        _alphas_of(self.confidence_level)
        warn_of_order(index_of(X), index_of(y), "y", "X")
        warn_of_order(index_of(X), index_of(groups), "groups", "X")
        if self.cv is not None:
            import_module(".cross", __package__).cross_fit(self, X, y, groups)
            return self
        if not self.prefit:
            raise InputError("Fit the estimator first, on other rows than you conformalize on.")
        outputs = self._outputs(self.estimator, X, self._skips({}))
        self._calibrate_on(self.estimator, X, outputs, flat(y, "y"), groups)
        return self

    def predict(self, X: Any) -> Any:
        """The estimator's own predictions. With `cv`, it was refitted on all rows."""
        return answers(self._fitted, "predict", X, self._skips({}))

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
        return self._fitted.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self._fitted.feature_names_in_

    @property
    def _fitted(self) -> Any:
        """The estimator that gives the predictions."""
        if "estimator_" in vars(self):
            return self.estimator_
        if self.cv is not None:
            raise NotCalibratedError("The estimator is not trained yet. Call fit(X, y) first.")
        return self.estimator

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
        params = self.get_params(deep=False)
        if self.cv is None:
            del params["cv"], params["n_jobs"]
        shown = ", ".join(f"{name}={value!r}" for name, value in params.items())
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

    def _calibrate_on(self, fitted: Any, X: Any, outputs: Any, y: Any, groups: Any) -> Any:
        """Replace the calibration with one of these outputs. Returns y as it was sent."""
        if len(y) != len(outputs):
            raise InputError(f"X has {len(outputs)} rows and y has {len(y)}. Match them.")
        alphas, options = _alphas_of(self.confidence_level), dict(self.options)
        columns = columns_in(X, self.columns)
        names = InnerNames.beside(columns)
        targets = self._targets(fitted, y, self._skips({}))
        columns |= {names.output: outputs, names.target: targets}
        if groups is not None:
            columns[names.cluster] = cluster_codes(groups, "groups", len(outputs))
            options["cluster"] = names.cluster
        kind = self.conformity_score or self._default_score
        score = {"type": kind, "target": names.target} | self._score(fitted, names.output)
        with names.hidden():
            self.calibration_ = self._calibrate(
                GivenTable("lists", len(outputs), columns),
                score,
                conditions=self.conditions,
                alpha=alphas[0],
                **options,
            )
        self._names, self._alphas = names, alphas
        for stale in ("estimator_", "_cv_plus"):
            self.__dict__.pop(stale, None)
        return targets

    def _checked_outputs(self, X: Any, options: Json) -> Any:
        """The estimator's outputs, if the wrapper is ready to give sets for them."""
        if "alphas" in options:
            raise InputError("A wrapper's levels are its confidence_level. List them there.")
        outputs = self._outputs(self._fitted, X, self._skips(options))
        if self.calibration_ is None:
            raise NotCalibratedError("There is no calibration yet. Call conformalize(X, y) first.")
        if _alphas_of(self.confidence_level) != self._alphas:
            raise InputError("confidence_level has changed. Call conformalize(X, y) again.")
        return outputs

    def _cross_alphas(self, options: Json) -> list[float]:
        """The levels of CV+ sets. Those are never random, so a seed or an id changes nothing."""
        for name in options.keys() - PredictOptions.__annotations__.keys():
            known = ", ".join(PredictOptions.__annotations__)
            detail = f'There is no option "{name}". Choose from {known}.'
            raise InputError(detail, code="unknown_field")
        if options.get("method", "exact") != "exact" or options.get("score_bound") is not None:
            detail = "CV+ has one way to find its sets. Leave method and score_bound out."
            raise InputError(detail, code="incompatible")
        if options.get("invalid_rows") not in (None, "error", "skip"):
            raise InputError('Give invalid_rows as "error" or "skip".', code="invalid_field")
        if (alpha := options.get("alpha")) is None:
            return self._alphas
        if not isinstance(alpha, Real) or not 0 < float(alpha) < 1 or len(set(self._alphas)) > 1:
            raise InputError("Give an alpha between 0 and 1, and only with one confidence_level.")
        return [float(alpha)] * len(self._alphas)

    def _sets(self, X: Any, outputs: Any, options: Json) -> list[Sets]:
        """The calibration's sets at each confidence level, which are nested."""
        if self._skips(options):
            options = options | {"invalid_rows": "skip"}
        columns = columns_in(X, self.columns) | {self._names.output: outputs}
        table = GivenTable("lists", len(outputs), columns)
        alphas = list(dict.fromkeys(self._alphas))
        with self._names.hidden():
            if len(alphas) == 1:
                return [self._predict(self.calibration_, table, **options)] * len(self._alphas)
            found = self._predict(self.calibration_, table, alphas=alphas, **options)
        return [_at_level(found, alpha) for alpha in self._alphas]

    def _calibrate(self, table: GivenTable, score: Json, **options: Any) -> Any:
        raise NotImplementedError

    def _describe(self, calibration: Any) -> Any:
        raise NotImplementedError

    def _predict(self, calibration: Any, table: GivenTable, **options: Any) -> Any:
        raise NotImplementedError

    def _outputs(self, fitted: Any, X: Any, skip: bool) -> Any:
        raise NotImplementedError

    def _score(self, fitted: Any, output: str) -> Json:
        raise NotImplementedError

    def _targets(self, fitted: Any, y: Any, skip: bool) -> Any:
        return y


def _alphas_of(confidence_level: float | Iterable[float]) -> list[float]:
    levels = confidence_level if isinstance(confidence_level, Iterable) else [confidence_level]
    # 1 - 0.9 is a hair under 0.1, which can move a cutoff by one rank.
    alphas = [round(1 - float(widened(level)), 12) for level in levels]
    if not alphas or not all(0 < alpha < 1 for alpha in alphas):
        raise InputError("Give a confidence_level between 0 and 1, or a list of them.")
    return alphas


def _at_level(columns: Sets, alpha: float) -> Sets:
    end = f"_{alpha!r}"
    own = {name.removesuffix(end): cells for name, cells in columns.items() if name.endswith(end)}
    return own | {"reason": columns["reason"]}
