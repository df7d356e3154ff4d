"""Wrap a scikit-learn model, with the methods and the shapes of MAPIE 1.x.

`Regressor` and `Classifier` leave open where the calibration is kept. The classes at the end keep
it on a server, and those of `tiltproof.sklearn` in the process.
"""

import copy
import math
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .cells import cell, listed
from .client import Client
from .errors import InputError, Json, warned
from .features import answers, flat
from .methods import Expressions
from .tables import Columns, GivenTable
from .wrapper import CalibrateOptions, ClassifierMixin, PredictOptions, RegressorMixin, Wrapper
from .wrapper import NotCalibratedError as NotCalibratedError

if sys.version_info >= (3, 11):
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack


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
        cv: Any = None,
        n_jobs: int | None = None,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`.

        With `cv`, which is a number of folds, a splitter or a list of splits, `fit` also trains
        the estimator, on `n_jobs` folds at a time.
        """
        self._keep(
            estimator,
            confidence_level,
            conformity_score,
            conditions,
            columns,
            prefit,
            cv,
            n_jobs,
            options,
        )

    def predict_interval(self, X: Any, **options: "Unpack[PredictOptions]") -> tuple[Any, Any]:
        """The predictions, (rows,), and the intervals, (rows, 2, confidence levels).

        A row that is skipped as invalid has NaN for both ends.
        """
        numpy = import_module("numpy")
        points = self._checked_outputs(X, dict(options))
        if self._cv_plus is None:
            levels = self._sets(X, points, dict(options))
            ends = [[sets["lower"], sets["upper"]] for sets in levels]
            return points, numpy.array(ends, dtype=float).transpose(2, 1, 0)

        alphas = self._cross_alphas(dict(options))
        bounds, skipped = self._cv_plus.sets(self, X, points, alphas, self._skips(options))
        lower, upper = bounds[:, 0], bounds[:, 1]
        if not self.options.get("allow_empty", True):
            # Every level of such a row takes in the prediction, so that the levels stay nested.
            rows = (lower > upper).any(axis=1)
            lower[rows] = numpy.minimum(lower[rows], points[rows, None])
            upper[rows] = numpy.maximum(upper[rows], points[rows, None])
        empty = lower > upper
        lower[empty] = upper[empty] = math.nan
        bounds[list(skipped)] = math.nan
        return points, bounds

    def _outputs(self, fitted: Any, X: Any, skip: bool) -> Any:
        return flat(answers(fitted, "predict", X, skip), "The prediction")

    def _score(self, fitted: Any, output: str) -> Json:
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
        cv: Any = None,
        n_jobs: int | None = None,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`.

        With `cv`, which is a number of folds, a splitter or a list of splits, `fit` also trains
        the estimator, on `n_jobs` folds at a time.
        """
        self._keep(
            estimator,
            confidence_level,
            conformity_score,
            conditions,
            columns,
            prefit,
            cv,
            n_jobs,
            options,
        )

    @property
    def classes_(self) -> Any:
        return self._fitted.classes_

    def predict_set(self, X: Any, **options: "Unpack[PredictOptions]") -> tuple[Any, Any]:
        """The predictions, (rows,), and the sets, (rows, `classes_`, confidence levels).

        A mask cannot mark a row as invalid, so a skipped row gets every class, with a warning.
        """
        outputs = self._checked_outputs(X, dict(options))
        if self._cv_plus is None:
            inside, skipped = self._masks(X, outputs, dict(options))
        else:
            alphas = self._cross_alphas(dict(options))
            inside, skipped = self._cv_plus.sets(self, X, outputs, alphas, self._skips(options))
            if not self.options.get("allow_empty", True):
                # Every level of such a row takes in the top class, so that the levels stay nested.
                rows = ~inside.any(axis=1).all(axis=1)
                inside[rows, outputs[rows].argmax(axis=1)] = True
        if skipped:
            inside[list(skipped)] = True
            text = (
                f"Invalid rows get every class: {len(skipped):,} of {len(outputs):,} here. "
                f"{self._names.reword(skipped[min(skipped)])}"
            )
            warned({"warnings": [text], "warning_codes": ["rows_skipped"]})
        return answers(self._fitted, "predict", X, self._skips(options)), inside

    def _masks(self, X: Any, outputs: Any, options: Json) -> tuple[Any, dict[int, str]]:
        """The calibration's sets, and the reason for each row that was skipped as invalid."""
        levels = self._sets(X, outputs, options)
        inside = import_module("numpy").zeros((*outputs.shape, len(levels)), dtype=bool)
        skipped = {}
        for level, sets in enumerate(levels):
            for row, labels in enumerate(sets["labels"]):
                if labels is None:
                    skipped[row] = sets["reason"][row]
                else:
                    inside[row, labels, level] = True
        return inside, skipped

    def _outputs(self, fitted: Any, X: Any, skip: bool) -> Any:
        return import_module("numpy").asarray(answers(fitted, "predict_proba", X, skip))

    def _score(self, fitted: Any, output: str) -> Json:
        return {"probabilities": output, "labels": list(range(len(fitted.classes_)))}

    def _targets(self, fitted: Any, y: Any, skip: bool) -> list[int | None]:
        """Places in `classes_`, since the server would take the classes "1" and "1.0" for one."""
        places = {label: place for place, label in enumerate(listed(fitted.classes_))}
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
        cv: Any = None,
        n_jobs: int | None = None,
        **options: "Unpack[CalibrateOptions]",
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`.

        With `cv`, which is a number of folds, a splitter or a list of splits, `fit` also trains
        the estimator, on `n_jobs` folds at a time.
        """
        kind = conformity_score or self._default_score
        self._keep(
            estimator, confidence_level, kind, conditions, columns, prefit, cv, n_jobs, options
        )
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

    def _describe(self, calibration: Any) -> Any:
        return calibration

    def _predict(self, calibration: Any, table: GivenTable, **options: Any) -> Any:
        return self.client.predict(calibration, table, **options)


class ConformalRegressor(_OnServer, Regressor):
    """`conformity_score` is `absolute` (the default) or `signed`."""


class ConformalClassifier(_OnServer, Classifier):
    """`conformity_score` is `lac` (the default), `aps` or `raps`."""
