"""Wrap a fitted scikit-learn model, with the methods and the shapes of MAPIE 1.x."""

import secrets
from collections.abc import Iterable
from importlib import import_module
from typing import Any, TypeVar

from .cells import is_a, listed
from .client import Client, Expressions
from .errors import Json, TiltproofError
from .tables import Columns, Table, table_of

TARGET, OUTPUT = "_target", "_output"
Wrapper = TypeVar("Wrapper", bound="_Conformal")


class _Conformal:
    _default_score: str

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
        **options: Any,
    ) -> None:
        """`columns` names an array's columns, else x0, x1, …. `options` go to `calibrate`."""
        levels = confidence_level if isinstance(confidence_level, Iterable) else [confidence_level]
        # 1 - 0.9 is a hair under 0.1, which can move a cutoff by one rank.
        self._alphas = [round(1 - float(level), 12) for level in levels]
        if not self._alphas or not all(0 < alpha < 1 for alpha in self._alphas):
            raise TiltproofError("Give a confidence_level between 0 and 1, or a list of them.")
        if not prefit:
            raise TiltproofError("Fit the estimator first, on other rows than you conformalize on.")
        self.estimator, self.conditions, self.columns = estimator, conditions, columns
        self.conformity_score = conformity_score or self._default_score
        self.client, self.options = client or Client(), options
        self.calibration_: Json | None = None
        self._numpy: Any = import_module("numpy")

    def conformalize(self: Wrapper, X: Any, y: Any) -> Wrapper:
        """Calibrate on rows that the estimator was not fitted on."""
        outputs = self._outputs(X)
        targets = self._flat(y, "y")
        if len(targets) != len(outputs):
            raise TiltproofError(f"X has {len(outputs)} rows and y has {len(targets)}. Match them.")
        self.calibration_ = self.client.calibrate(
            self._table(X, {OUTPUT: outputs, TARGET: self._targets(targets)}),
            {"type": self.conformity_score, "target": TARGET} | self._score(),
            conditions=self.conditions,
            alpha=self._alphas[0],
            **self.options,
        )
        return self

    def predict(self, X: Any) -> Any:
        """The estimator's own predictions."""
        return self.estimator.predict(X)

    def _sets(self, X: Any, outputs: Any, options: Json) -> list[dict[str, list[Any]]]:
        if self.calibration_ is None:
            raise TiltproofError("There is no calibration yet. Call conformalize(X, y) first.")
        if options.get("seed") is None:
            options["seed"] = secrets.randbits(62)  # a row has one draw for all levels
        table = self._table(X, {OUTPUT: outputs})
        alphas = [None, *self._alphas[1:]]
        return [self.client.predict(self.calibration_, table, alpha=a, **options) for a in alphas]

    def _table(self, X: Any, added: dict[str, Any]) -> Table:
        """Sparse matrices, texts and images have no columns for conditions to use."""
        columns: dict[str, Any] = {}
        if isinstance(X, list) and X and isinstance(X[0], list | tuple):
            X = self._numpy.array(X, dtype=object)
        if is_a(X, "numpy", "ndarray") and X.ndim == 2:
            names = [f"x{i}" for i in range(X.shape[1])] if self.columns is None else self.columns
            columns = table_of(X, names).columns
        elif hasattr(X, "columns"):
            columns = table_of(X).columns
        if taken := columns.keys() & {TARGET, OUTPUT}:
            raise TiltproofError(f'The wrapper needs the name "{min(taken)}". Rename that column.')
        return Table("lists", len(added[OUTPUT]), columns | added)

    def _flat(self, values: Any, name: str) -> Any:
        array = self._numpy.asarray(values)
        if not array.ndim or array.size != len(array):
            raise TiltproofError(f"{name} has the shape {array.shape}. Give one value a row.")
        return array.reshape(-1)

    def _outputs(self, X: Any) -> Any:
        raise NotImplementedError

    def _score(self) -> Json:
        raise NotImplementedError

    def _targets(self, y: Any) -> Any:
        return y


class ConformalRegressor(_Conformal):
    """`conformity_score` is `absolute` (the default) or `signed`."""

    _default_score = "absolute"

    def predict_interval(self, X: Any, **options: Any) -> tuple[Any, Any]:
        """The predictions, (rows,), and the intervals, (rows, 2, confidence levels)."""
        points = self._outputs(X)
        bounds = [[sets["lower"], sets["upper"]] for sets in self._sets(X, points, options)]
        return points, self._numpy.array(bounds, dtype=float).transpose(2, 1, 0)

    def _outputs(self, X: Any) -> Any:
        return self._flat(self.estimator.predict(X), "The prediction")

    def _score(self) -> Json:
        return {"prediction": OUTPUT}


class ConformalClassifier(_Conformal):
    """`conformity_score` is `lac` (the default), `aps` or `raps`."""

    _default_score = "lac"

    def predict_set(self, X: Any, **options: Any) -> tuple[Any, Any]:
        """The predictions, (rows,), and the sets, (rows, `classes_`, confidence levels)."""
        if options.get("invalid_rows") == "skip":
            raise TiltproofError("A mask cannot mark a row as invalid. Use Client.predict.")
        outputs = self._outputs(X)
        inside = self._numpy.zeros((*outputs.shape, len(self._alphas)), dtype=bool)
        for level, sets in enumerate(self._sets(X, outputs, options)):
            for row, labels in enumerate(sets["labels"]):
                inside[row, labels, level] = True
        return self.predict(X), inside

    def _outputs(self, X: Any) -> Any:
        return self._numpy.asarray(self.estimator.predict_proba(X))

    def _score(self) -> Json:
        return {"probabilities": OUTPUT, "labels": list(range(len(self.estimator.classes_)))}

    def _targets(self, y: Any) -> list[int]:
        """Places in `classes_`, since the server would take the classes "1" and "1.0" for one."""
        places = {label: place for place, label in enumerate(listed(self.estimator.classes_))}
        labels = listed(y)
        for row, label in enumerate(labels):
            if label not in places:
                raise TiltproofError(
                    f"Row {row}: the estimator has no class {label!r}. Fit it on every class."
                )
        return [places[label] for label in labels]
