"""The client's scikit-learn wrappers, with the calibration kept in the process."""

from typing import Any

import tiltproof
from tiltproof.client.estimators import Classifier, Regressor
from tiltproof.client.tables import GivenTable
from tiltproof.client.wrapper import Wrapper

__all__ = ["ConformalClassifier", "ConformalRegressor"]


class _InProcess(Wrapper):
    def _calibrate(self, table: GivenTable, score: dict[str, Any], **options: Any) -> Any:
        return tiltproof.calibrate(table, score, **options)

    def _describe(self, calibration: Any) -> Any:
        return calibration.describe()

    def _predict(self, calibration: Any, table: GivenTable, **options: Any) -> Any:
        return calibration.predict(table, **options)


class ConformalRegressor(_InProcess, Regressor):
    """Intervals around a regressor. `conformity_score` is `absolute` or `signed`."""


class ConformalClassifier(_InProcess, Classifier):
    """Sets of a classifier's classes. `conformity_score` is `lac`, `aps` or `raps`."""
