"""What the penalised classes share: coordinates, a limit on rows, and the choice of λ."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.schemas.smooth import PenalisedSpec, SmoothSummary
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.progress import ignore
from tiltproof.services.model.classes.base import FunctionClass
from tiltproof.services.model.classes.coordinates import Coordinates
from tiltproof.services.model.clusters import in_random_order
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Fit, Floats, Integers, Problem, Progress
from tiltproof.solvers.validation import cross_validate

FOLDS = 5


class PenalisedClass(FunctionClass, ABC):
    extra_work = 25_000
    most_rows: int
    way_on: str
    """What to do with more rows than that."""
    validation_rows: int
    """Cross-validation uses a sample of at most this many rows."""

    def __init__(self, spec: PenalisedSpec, state: dict[str, Any]) -> None:
        self._spec, self._state = spec, state
        self.columns = spec.columns
        self.coordinates = Coordinates(**state.get("coordinates", {"widths": {}}))
        self.width = len(self.coordinates.axes)

    @abstractmethod
    def solve(
        self, problem: Problem, strength: float, start: Fit | None, progress: Progress | None
    ) -> Fit:
        """Fit with the strength λ (n + 1)."""

    @abstractmethod
    def grid(self, problem: Problem) -> Sequence[float]:
        """The values of λ to try, from large to small."""

    @property
    def terms(self) -> int:
        return self.width

    def _with(self, **learned: Any) -> Self:
        return type(self)(self._spec, self._state | learned)

    def check(self, faults: Faults) -> None:
        Coordinates.of(self.columns, faults.table).read(faults)

    def learn(self, table: Table, seed: int) -> Self:
        if table.rows > self.most_rows:
            raise InvalidError.at(
                "/smooth",
                f"This class takes at most {self.most_rows:,} rows, and the data has "
                f"{table.rows:,}. {self.way_on}",
            )
        coordinates = Coordinates.of(self.columns, table)
        if self._spec.standardize:
            coordinates = coordinates.standardized(table)
        return self._with(coordinates=asdict(coordinates), seed=seed)

    def tune(
        self, problems: Sequence[Problem], progress: Progress, clusters: Integers | None = None
    ) -> Self:
        if "penalty" in self._state:  # it was imported
            return self
        if self._spec.penalty != "cv":
            return self._with(penalty=self._spec.penalty)
        rows = len(problems[0].scores)
        if rows < 2 * FOLDS:
            raise InvalidError.at(
                "/smooth/lambda",
                f"Cross-validation needs {2 * FOLDS} rows, and the data has {rows}. "
                "Add rows, or give lambda as a number.",
            )
        order, turns = in_random_order(rows, clusters, self._state["seed"], "folds")
        sample = order[: self.validation_rows]
        features = problems[0].features[sample]
        sampled = [side.take(sample)._replace(features=features) for side in problems]
        penalties = [float(penalty) for penalty in self.grid(sampled[0])]
        losses, errors = cross_validate(
            sampled,
            lambda problem, strength, start: self.solve(problem, strength, start, ignore),
            penalties,
            turns[: len(sample)] % FOLDS,
            progress,
        )
        curve = [
            {"penalty": penalty, "loss": float(loss), "standard_error": float(error)}
            for penalty, loss, error in zip(penalties, losses, errors, strict=True)
            if np.isfinite(loss + error)
        ]
        if not curve:
            raise InvalidError.at(
                "/smooth/lambda",
                "Cross-validation could score no held-out row. Use fewer conditions, or give "
                "lambda as a number.",
            )
        best = min(curve, key=lambda point: point["loss"])
        return self._with(
            penalty=best["penalty"], cv=curve, cv_rows=len(sample), cv_tried=len(penalties)
        )

    @property
    def penalty(self) -> float:
        return float(self._state["penalty"])

    def state(self) -> dict[str, Any]:
        return self._state

    def check_state(self, table: Table) -> None:
        fresh = type(self)(self._spec, {}).learn(table, self._state["seed"])
        shapes = [
            (each.widths, len(each.centres or ()), len(each.deviations or ()))
            for each in (self.coordinates, fresh.coordinates)
        ]
        tuning = ("cv", "cv_rows", "cv_tried") if self._spec.penalty == "cv" else ()
        needed = {*fresh.state(), "penalty", *tuning}
        lacking = self._state.keys() != needed or None in self._state.values()
        if lacking or shapes[0] != shapes[1] or self._spec.penalty not in ("cv", self.penalty):
            raise ValueError("The state is not that of this class on these rows.")

    def summary(self) -> SmoothSummary:
        given = self._spec.model_dump(by_alias=False)
        return SmoothSummary.model_validate(given | self._state)

    def warnings(self) -> list[str]:
        choices = []
        if "cv" in self._state:
            choices.append(
                f"lambda = {self.penalty:.3g} was chosen by cross-validation on "
                f"{self._state['cv_rows']:,} rows"
            )
        if self._spec.standardize:
            choices.append("standardize took the columns' means and deviations from the data")
        warnings = [
            coded("approximate", f"{choice}, which makes the guarantee approximate.")
            for choice in choices
        ]
        if failed := self._state.get("cv_tried", 0) - len(self._state.get("cv", ())):
            warnings.append(
                coded(
                    "penalties_omitted",
                    f"The curve omits {failed} values of lambda that could not be fitted.",
                )
            )
        return warnings

    def extend(self, linear: Floats, faults: Faults) -> Floats:
        return np.hstack([linear, self.coordinates.read(faults)])

    def fit(
        self,
        problem: Problem,
        rows: int,
        start: Fit | None = None,
        progress: Progress | None = None,
    ) -> Fit:
        return self.solve(problem, self.penalty * (rows + 1), start, progress)
