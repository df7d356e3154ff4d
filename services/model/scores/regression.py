"""What the scores of numeric outcomes share.

Each measures how far the outcome lies beyond an anchor, in units of a scale:

    lower side: (low − outcome) / scale        upper side: (outcome − high) / scale

A symmetric score is the larger of the two, so that one cutoff moves both ends. With a target such
as `log(price)`, all of these are logarithms, and only the range and the sets are prices.
"""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import IntervalSpec, ResidualSpec
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.scores.base import Score, Side, columns_with
from tiltproof.services.model.scores.intervals import Intervals
from tiltproof.services.model.scores.reading import Number, Reading
from tiltproof.services.model.scores.served import served_intervals
from tiltproof.services.model.scores.spread import Spread
from tiltproof.services.model.scores.transforms import Transform, read_target
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.decimals import differences
from tiltproof.solvers.problem import Floats, Integers, Mask
from tiltproof.solvers.rounding import EPSILON, shifted

# Leaves the solver room to square a score.
LARGEST_SCORE = 1e150

# Twice the most that `shifted` moves a bound, as a share of the larger of it and its anchor.
NOISE = 16 * EPSILON

# A copy of the outcome may have been through a 32-bit float.
SINGLE_PRECISION = 2.0**-23

SIDES: dict[str, tuple[Side, ...]] = {
    "lower": ("lower",),
    "upper": ("upper",),
    "both": ("lower", "upper"),
}


class Anchors(NamedTuple):
    low: Floats
    high: Floats
    scale: Floats


class RegressionScore(Score):
    _noisy = False
    """Outcomes lie a hair off short decimals, as 0.1 * 3 does, so bounds must not land on those."""

    def __init__(
        self,
        spec: IntervalSpec,
        reading: Reading,
        target: tuple[Number, Transform | None],
        inputs: list[Number],
        side: str,
    ) -> None:
        """`side` is a key of SIDES, or "symmetric"."""
        self.reading = reading
        self._outcome, self._transform = target
        self.target = self._outcome.columns[0]
        self.inputs = list(dict.fromkeys(name for each in inputs for name in each.columns))
        self.columns = [*columns_with([self.target], self.inputs), *self._outcome.columns[1:]]
        self._symmetric = side == "symmetric"
        self.sides = SIDES["upper" if self._symmetric else side]
        self._has_lower, self._has_upper = side != "upper", side != "lower"
        least, most = spec.range or (None, None)
        self._range = None if least is None and most is None else spec.range
        self._least = -math.inf if least is None else least
        self._most = math.inf if most is None else most
        if self._transform is not None:
            self._least = max(self._least, self._transform.least)
        self.whole = spec.whole
        self._clips = self._range is not None or self._transform is not None
        if self._least >= self._most:
            detail = f"The range {quoted(spec.range)} must run from a lower limit to a higher one."
            raise InvalidError.at("/score/range", detail)

    @abstractmethod
    def read(self, faults: Faults) -> Anchors: ...

    def learn(
        self, table: Table, rng: np.random.Generator, clusters: Integers | None = None
    ) -> tuple[Score, Integers | None]:
        faults = Faults(table)
        own_sets = self.sets(self.read(faults), self.scores(faults), None, allow_empty=True)
        return self.with_state({"noisy_outcomes": not own_sets.covers(faults).all()}), None

    def state(self) -> dict[str, Any]:
        return super().state() | ({"noisy_outcomes": True} if self._noisy else {})

    def with_state(self, state: dict[str, Any]) -> Score:
        learned = copy.copy(self)
        learned._noisy = state.get("noisy_outcomes", False)
        return learned

    def signals(self, inputs: Anchors, cutoff: float | None = None) -> Floats:
        low, high, scale = inputs
        return np.array([low / 2 + high / 2, high - low, scale])

    def perfect_rows(self, faults: Faults) -> Mask:
        if not self.inputs:  # a raw score has no model's output
            return super().perfect_rows(faults)
        low, high, scale = self.read(faults)
        sizes = np.maximum(abs(low), abs(high)) / scale
        return np.asarray((np.abs(self.scores(faults)) <= SINGLE_PRECISION * sizes).all(axis=0))

    def outcomes(self, faults: Faults) -> Floats:
        """The outcomes in the anchors' units. Bad rows are marked."""
        if self._outcome.plain and faults.table.column(self.target).kind == "text":
            _mark_labels(self.target, faults)
        given = outcomes = self._outcome.read(faults)
        if self._transform is not None:
            outcomes = self._transform.apply(given, self.target, faults)
        faults.add(
            (given < self._least) | (given > self._most),
            self.target,
            lambda row: (
                f"{level_name(given.item(row))} is outside the range {quoted(self._range)}. "
                "Correct it, or widen the score's range."
            ),
        )
        if self.whole:
            faults.add(
                given != np.floor(given),
                self.target,
                lambda row: (
                    f"{given.item(row)!r} is not a whole number. Correct it, or calibrate without "
                    + cure("score.whole")
                    + "."
                ),
            )
        return outcomes

    def given_outcomes(self, faults: Faults) -> Floats:
        """The outcomes in the units of the target's column."""
        return self._outcome.read(faults)

    def as_anchors(self, values: Floats) -> Floats:
        """Values in the units of the target's column, in those of the anchors."""
        if self._transform is None:
            return values
        return self._transform.forward(np.maximum(values, self._transform.least))

    def as_outcomes(self, anchors: Floats) -> Floats:
        """Anchors in the units of the target's column."""
        return anchors if self._transform is None else self._transform.inverse(anchors)

    def scores(self, faults: Faults) -> list[Floats]:
        outcomes = self.outcomes(faults)
        low, high, scale = self.read(faults)
        above = differences(outcomes, high)
        below = 0.0 - above if low is high else differences(low, outcomes)
        with np.errstate(over="ignore"):
            beyond = {"lower": below / scale, "upper": above / scale}
        if self._symmetric:
            beyond["upper"] = np.maximum(beyond["lower"], beyond["upper"])
        scores = [beyond[side] for side in self.sides]
        huge = np.asarray((np.abs(scores) > LARGEST_SCORE).any(axis=0))
        advice = f"the score is beyond ±{LARGEST_SCORE:g}. Check the row, or change the units."
        faults.add(huge, self.target, lambda _: advice)
        return [np.where(huge, 0.0, side) for side in scores]

    def sets(
        self,
        inputs: Anchors,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> Intervals:
        lower, upper = self._bounds(inputs, cutoffs, closed, errors)
        ends = None if closed is None else (closed[0], closed[-1])
        if self._transform is not None:
            lower = self._transform.undo(lower, inputs.low, ends is None or ends[0], upper=False)
            upper = self._transform.undo(upper, inputs.high, ends is None or ends[1], upper=True)
        if self._clips:
            if ends is not None:
                ends = ends[0] | (lower < self._least), ends[1] | (upper > self._most)
            lower, upper = np.maximum(lower, self._least), np.minimum(upper, self._most)
        if self.whole:
            lower, upper, ends = _rounded_inwards(lower, upper, ends)

        infinite = cutoffs[0] == math.inf
        if len(cutoffs) == 2:
            infinite |= cutoffs[1] == math.inf
        empty = lower >= upper
        if np.count_nonzero(empty):
            # Equal bounds hold one outcome, if they are finite and both belong.
            single = (lower == upper) & np.isfinite(lower)
            empty &= ~(single if ends is None else single & ends[0] & ends[1])
            infinite &= ~empty
            if allow_empty:
                lower[empty], upper[empty] = math.inf, -math.inf
            else:
                lower[empty], upper[empty] = (end[empty] for end in self._points(inputs))
                ends = None if ends is None else (ends[0] | empty, ends[1] | empty)
                empty = np.zeros_like(empty)
        if ends is not None:
            ends = ends[0] & np.isfinite(lower), ends[1] & np.isfinite(upper)

        cutoff = cutoffs[-1] if self._has_upper else 0.0 - cutoffs[0]
        lower_cutoff = 0.0 - cutoffs[0] if len(cutoffs) == 2 else None
        return Intervals(self._outcome, lower, upper, ends, cutoff, lower_cutoff, empty, infinite)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest outcome that there can be."""
        if self.whole:
            return float(np.ceil(self._least)), float(np.floor(self._most))
        return self._least, self._most

    @property
    def transformed(self) -> bool:
        return self._transform is not None

    @property
    def domain_start(self) -> float:
        """The least outcome that the target's function takes."""
        return -math.inf if self._transform is None else self._transform.least

    def spread(self, faults: Faults) -> Spread:
        """What the quantiles of the rows are measured from. Bad rows are marked."""
        low, high, scale = self.read(faults)
        return Spread(low, low if low is high else low / 2 + high / 2, high, scale)

    def quantile(
        self, anchors: Floats, scale: Floats, cutoffs: Floats, errors: Floats, upper: bool
    ) -> Floats:
        """The closed bound of one side, in the units of the target's column."""
        sign = 1.0 if upper else -1.0
        bounds = sign * self._bound(sign * anchors, scale.copy(), cutoffs.copy(), errors.copy())
        if self._transform is not None:
            bounds = self._transform.undo(bounds, anchors, True, upper)
        if self.whole:
            bounds = np.floor(bounds) if upper else np.ceil(bounds)
        return np.asarray(bounds.clip(*self.limits) + 0.0)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> Intervals:
        ends = ["lower"] * self._has_lower + ["upper"] * self._has_upper
        return served_intervals(faults, columns, self._outcome, ends)

    def _bounds(
        self,
        inputs: Anchors,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        errors: Sequence[Floats] | None,
    ) -> tuple[Floats, Floats]:
        # The copies are contiguous and writable, so one compiled kernel serves every table.
        scale = inputs.scale.copy()

        def end(anchors: Floats, side: int) -> Floats:
            error = np.zeros(len(scale)) if errors is None else errors[side].copy()
            if closed is None:
                return self._bound(anchors, scale, cutoffs[side].copy(), error)
            # An open end is the closed end of the outcomes beyond it.
            sign = np.where(closed[side], 1.0, -1.0)
            return sign * self._bound(sign * anchors, scale, sign * cutoffs[side], error) + 0.0

        return (
            0.0 - end(-inputs.low, 0) if self._has_lower else np.full(len(scale), -math.inf),
            end(inputs.high.copy(), -1) if self._has_upper else np.full(len(scale), math.inf),
        )

    def _bound(self, anchors: Floats, scale: Floats, cutoffs: Floats, errors: Floats) -> Floats:
        """An upper bound, which holds an outcome that ties with the cutoff."""
        bounds = shifted(anchors, scale, cutoffs, errors)
        if self._noisy:
            finite = np.isfinite(bounds)
            bounds[finite] += NOISE * np.maximum(abs(anchors), abs(bounds))[finite]
        return bounds

    def _points(self, inputs: Anchors) -> list[Floats]:
        """The lower and upper ends of the sets that hold the prediction alone."""
        points = inputs.low / 2 + inputs.high / 2
        ends = [points, points]
        if self._transform is not None:
            ends = [self._transform.undo(points, points, True, upper) for upper in (False, True)]
        if self.whole:
            return [np.clip(np.round(ends[0]), *self.limits) + 0.0] * 2
        return [np.clip(end, self._least, self._most) for end in ends]


def _rounded_inwards(
    lower: Floats, upper: Floats, ends: tuple[Mask, Mask] | None
) -> tuple[Floats, Floats, tuple[Mask, Mask] | None]:
    """The first and the last whole number of each interval. Both then belong to it."""
    if ends is None:
        return np.ceil(lower) + 0.0, np.floor(upper), None
    first = np.where(ends[0], np.ceil(lower), np.floor(lower) + 1) + 0.0
    last = np.where(ends[1], np.floor(upper), np.ceil(upper) - 1)
    return first, last, (np.ones_like(ends[0]), np.ones_like(ends[1]))


def _mark_labels(target: str, faults: Faults) -> None:
    """A target without a single number is likelier a classifier's than a column of typos."""
    column = faults.table.column(target)
    if np.isnan(column.numbers()).all():
        faults.add(
            ~column.missing(),
            target,
            lambda row: (
                f"{quoted(column.cell(row))} is not a number, which this score needs. If the "
                'target holds labels, use a label score such as "lac", with their probabilities.'
            ),
        )


Reshape = Callable[["ResidualScore", Faults, Anchors], Anchors]
Respread = Callable[["ResidualScore", Faults, Anchors], Spread]


class ResidualScore(RegressionScore):
    """Both anchors are a point prediction, unless `learn` has reshaped them."""

    _reshape: Reshape | None = None
    _respread: Respread | None = None
    _plain: Score | None = None

    def __init__(self, spec: ResidualSpec, reading: Reading, side: str) -> None:
        target = read_target(spec.target, reading)
        self._prediction = reading.number(spec.prediction, "/score/prediction")
        self._scale = None if spec.scale is None else reading.number(spec.scale, "/score/scale")
        inputs = [self._prediction] if self._scale is None else [self._prediction, self._scale]
        super().__init__(spec, reading, target, inputs, side)

    def reshaped(self, reshape: Reshape, respread: Respread, columns: list[str]) -> "ResidualScore":
        """The score with learned anchors and a learned scale, which read those columns too."""
        score = copy.copy(self)
        score._reshape, score._respread, score._plain = reshape, respread, self
        score.inputs, score.columns = [*self.inputs, *columns], [*self.columns, *columns]
        return score

    def plain(self) -> Score:
        return self._plain or self

    def learned_levels(self, alpha: float) -> list[float]:
        """The quantiles of the residual at which a learned interval ends."""
        if self._has_lower and self._has_upper:
            return [alpha / 2, 1 - alpha / 2]
        return [alpha if self._has_lower else 1 - alpha]

    def read(self, faults: Faults) -> Anchors:
        anchors = self._given(faults)
        return anchors if self._reshape is None else self._reshape(self, faults, anchors)

    def spread(self, faults: Faults) -> Spread:
        if self._respread is None:
            return super().spread(faults)
        return self._respread(self, faults, self._given(faults))

    def _given(self, faults: Faults) -> Anchors:
        predictions = self._prediction.read(faults)
        if self._scale is None:
            return Anchors(predictions, predictions, unit_scale(len(predictions)))
        given = self._scale.read(faults)
        bad = given <= 0
        faults.add(
            bad,
            self._scale.columns[0],
            lambda row: f"the scale is {given[row]:g}. Give one above 0.",
        )
        return Anchors(predictions, predictions, np.where(bad, 1.0, given))


def unit_scale(rows: int) -> Floats:
    """As `np.ones`, at a third of its cost for one row."""
    scale = np.empty(rows)
    scale.fill(1.0)
    return scale
