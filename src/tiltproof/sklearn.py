"""The client's scikit-learn wrappers, with the calibration kept in the process."""

from typing import Any

import tiltproof
from tiltproof.client.estimators import Classifier, Regressor, Wrapper
from tiltproof.client.tables import GivenTable

__all__ = ["ConformalClassifier", "ConformalRegressor"]


class _InProcess(Wrapper):
    def _calibrate(self, table: GivenTable, score: dict[str, Any], **options: Any) -> Any:
        return tiltproof.calibrate(table, score, **options)

    def _predict(self, table: GivenTable, **options: Any) -> Any:
        return self.calibration_.predict(table, **options)


class ConformalRegressor(_InProcess, Regressor):
    """Intervals around a fitted regressor. `conformity_score` is `absolute` or `signed`."""


class ConformalClassifier(_InProcess, Classifier):
    """Sets of a fitted classifier's classes. `conformity_score` is `lac`, `aps` or `raps`."""
