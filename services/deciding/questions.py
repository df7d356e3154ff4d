"""What a row is accepted as, how sure the model is of that, and whether it was wrong."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import Label
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.scores.top_label import TopLabel
from tiltproof.services.tables import Faults, level_name
from tiltproof.services.tables.columns import number_in
from tiltproof.solvers.problem import Floats, Integers, Mask


class Asking(Protocol):
    @property
    def label(self) -> Label | None: ...
    @property
    def above(self) -> str | float | None: ...
    @property
    def below(self) -> str | float | None: ...


class Claimed(NamedTuple):
    sureness: Floats
    """Higher is surer. A row that cannot be accepted as this has −∞."""
    labels: list[Any]
    places: Integers | None
    """Each row's place in `labels`. A numeric outcome has none."""


@dataclass(frozen=True)
class Question:
    label: str | None = None
    """By the name of its level. None means each row's top label."""
    sign: int = 0
    """1 for outcomes above the limit, and −1 for those below."""
    limit: str | float = 0.0

    @classmethod
    def of(cls, calibration: Version, request: Asking) -> "Question":
        score = calibration.model.score
        limits = {
            name: limit
            for name in ("above", "below")
            if (limit := getattr(request, name)) is not None
        }
        if not isinstance(score, RegressionScore):
            if limits:
                detail = "This calibration's outcomes are labels. Leave out " + cure(min(limits))
                raise InvalidError.at(
                    f"/{min(limits)}", detail + ", or use " + cure("label") + ".", "incompatible"
                )
            return cls(None if request.label is None else _known_label(calibration, request.label))
        if request.label is not None or len(limits) != 1:
            detail = "This calibration's outcomes are numbers. Give just one of " + cure("above")
            detail += " and " + cure("below") + ", as a number or a column, and no label."
            raise InvalidError.at(
                "/above" if request.label is None else "/label", detail, "incompatible"
            )
        ((field, limit),) = limits.items()
        return cls(None, 1 if field == "above" else -1, limit_of(calibration, limit, f"/{field}"))

    def read(self, model: Model, faults: Faults) -> Claimed:
        score = model.score
        inputs = score.read(faults)
        if isinstance(score, RegressionScore):
            low, high, scale = inputs
            spread = np.where(high > low, high / 2 - low / 2, scale)
            with np.errstate(all="ignore"):
                margins = self.sign * (low / 2 + high / 2 - score.as_anchors(self._limits(faults)))
                return Claimed(
                    np.nan_to_num(margins / spread, nan=-np.inf, neginf=-np.inf), [], None
                )
        if isinstance(score, TopLabel):
            names, places = np.unique(inputs.names.astype(str), return_inverse=True)
            labels, sureness = score.typed(names) or [score.example], inputs.sureness
            if self.label is not None:
                sureness = np.where(inputs.names == self.label, sureness, -np.inf)
        else:
            labels, places = score.labels or [], inputs.argmax(axis=1)
            if self.label is not None:
                places = np.full(len(inputs), list(map(level_name, labels)).index(self.label))
            sureness = inputs[np.arange(len(inputs)), places]
        if self.label is None and model.learner is not None:
            sureness = model.learner.sureness(score, faults.table, inputs, sureness)
        return Claimed(sureness, labels, places)

    def wrong(self, model: Model, faults: Faults, claimed: Claimed) -> Mask:
        """For labelled rows."""
        score = model.score
        if isinstance(score, RegressionScore):
            return self.sign * (score.given_outcomes(faults) - self._limits(faults)) <= 0
        if isinstance(score, TopLabel):
            return ~score.safe_rows(faults)
        assert isinstance(score, ClassificationScore)
        return np.asarray(score.truths(faults) != claimed.places)

    def _limits(self, faults: Faults) -> Floats:
        if isinstance(self.limit, str):
            return faults.numbers(self.limit)
        return np.full(faults.table.rows, self.limit)


def _known_label(calibration: Version, label: Label) -> str:
    score, name = calibration.model.score, level_name(label)
    if isinstance(score, TopLabel):
        return name
    known = list(map(level_name, score.labels or ()))
    if name not in known:
        raise InvalidError.at(
            "/label", f"There is no label {quoted(label)}. {suggestion(name, known)}"
        )
    return name


def limit_of(calibration: Version, limit: str | float, pointer: str) -> str | float:
    """A number, which a flag or a query gives as text, or a column that the calibration stores."""
    if not isinstance(limit, str):
        return limit
    targets = calibration.model.score.targets
    known = [each.name for each in calibration.findings.columns if each.name not in targets]
    if limit in known:
        return limit
    if math.isfinite(number := number_in(limit)):
        return number
    raise InvalidError.at(
        pointer,
        f"{quoted(limit)} is neither a number nor a column that both the calibration's rows and "
        f"new ones have. {suggestion(limit, known)}",
    )
