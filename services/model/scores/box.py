"""Several targets at once. The score is the largest absolute error, each over its own scale."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import LARGEST_SCALE, AbsoluteSpec, BoxSpec
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import check_count
from tiltproof.services.model.scores.absolute import Absolute
from tiltproof.services.model.scores.aside import set_aside
from tiltproof.services.model.scores.base import Score, Sets, columns_with
from tiltproof.services.model.scores.objects import parsed
from tiltproof.services.model.scores.outputs import places_of
from tiltproof.services.model.scores.reading import Number, Reading
from tiltproof.services.model.scores.regression import LARGEST_SCORE, Anchors
from tiltproof.services.model.scores.served import NAME_STATUS, Served
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers, Mask

TAIL = (0.7, 0.8, 0.85, 0.9, 0.95)
"""A scale is the mean of these quantiles of the errors: near a box's edge, but steadier."""
MOST_SIGNALS = 20
_INFINITY = re.compile(r'(?<=[\[,\s])"?[-+]?inf(?:inity)?"?(?=\s*[\],])', re.IGNORECASE)


class Box(Score):
    outputs = ("bounds",)

    def __init__(self, spec: BoxSpec, reading: Reading) -> None:
        check_count(len(spec.targets), reading.limits.targets, "targets", "/score/targets")
        self.reading, self._keys, given = reading, list(spec.targets), spec.scales or {}
        if spec.scales is not None and (odd := sorted(given.keys() ^ spec.targets.keys())):
            said = "is not a target" if odd[0] in given else "has no scale"
            detail = f"{quoted(odd[0])} {said}. Give one scale for each target, or none at all."
            raise InvalidError.at("/score/scales", detail)
        self._parts = [_part(*pair, given.get(pair[0]), reading) for pair in spec.targets.items()]
        self._targets = list(places_of("target", [p.target for p in self._parts], "/score/targets"))
        self.target = self._targets[0]
        self.inputs = list(dict.fromkeys(name for part in self._parts for name in part.inputs))
        self.columns = columns_with(self._targets, self.inputs, "/score/targets")
        self._fits_scales = spec.scales is None and len(self._keys) > 1
        self._fitted: dict[str, float] | None = None
        self._given = {key: each for key, each in given.items() if not isinstance(each, str)}

    @property
    def targets(self) -> list[str]:
        return self._targets

    def _scales(self) -> list[float]:
        """A scale that is a column is the part's own, and counts as 1 here."""
        return [(self._fitted or self._given).get(key, 1.0) for key in self._keys]

    def learn(
        self, table: Table, rng: np.random.Generator, clusters: Integers | None = None
    ) -> tuple[Score, Integers | None]:
        noisy = any(part.learn(table, rng)[0].state().get("noisy_outcomes") for part in self._parts)
        if not self._fits_scales:
            return self.with_state({"noisy_outcomes": noisy}), None
        advice = "give " + cure("score.scales")
        aside, remaining = set_aside(table.rows, clusters, rng, "scales", advice)
        scales = [_scale(part.scores(Faults(table))[0][aside]) for part in self._parts]
        state = {"noisy_outcomes": noisy, "scales": dict(zip(self._keys, scales, strict=True))}
        return self.with_state(state), remaining

    def state(self) -> dict[str, Any]:
        shared: dict[str, Any] = self._parts[0].state()
        return shared | ({"scales": self._fitted} if self._fitted else {})

    def with_state(self, state: dict[str, Any]) -> Score:
        learned = copy.copy(self)
        learned._parts = [part.with_state(state) for part in self._parts]
        learned._fitted = state.get("scales")
        return learned

    def check_state(self) -> None:
        if set(self._fitted or ()) != set(self._keys if self._fits_scales else ()):
            raise ValueError("The fitted scales are not those of the targets.")

    def settled(self) -> dict[str, Any]:
        if self._fitted:
            return {"scales": self._fitted}
        return {"scales": self._given} if len(self._given) == len(self._keys) else {}

    def read(self, faults: Faults) -> list[Anchors]:
        anchors = [part.read(faults) for part in self._parts]
        pairs = zip(anchors, self._scales(), strict=True)
        return [each._replace(scale=each.scale * scale) for each, scale in pairs]

    def verdicts(self, faults: Faults) -> list[Floats]:
        """Each target's error, with its sign and without."""
        signed = [part.outcomes(faults) - part.read(faults).low for part in self._parts]
        return [*signed, *map(np.abs, signed)]

    def perfect_rows(self, faults: Faults) -> Mask:
        return np.asarray(np.all([part.perfect_rows(faults) for part in self._parts], axis=0))

    def scores(self, faults: Faults) -> list[Floats]:
        largest = np.zeros(faults.table.rows)
        for part, scale in zip(self._parts, self._scales(), strict=True):
            scores = part.scores(faults)[0] / scale
            advice = "the error is too large for its scale. Check the row, or the scale."
            faults.add(huge := scores > LARGEST_SCORE, part.target, advice.format)
            largest = np.maximum(largest, np.where(huge, 0.0, scores))
        return [largest]

    def signals(self, inputs: list[Anchors], cutoff: float | None = None) -> Floats:
        """The predictions of a few targets, evenly spread."""
        return np.array([each.low for each in inputs[:: math.ceil(len(inputs) / MOST_SIGNALS)]])

    def sets(
        self,
        inputs: list[Anchors],
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> "Boxes":
        sides = [
            part.sets(anchors, cutoffs, closed, allow_empty, errors)
            for part, anchors in zip(self._parts, inputs, strict=True)
        ]
        lower, upper = np.array([[side.lower, side.upper] for side in sides]).transpose(1, 2, 0)
        if closed is not None:  # an open end becomes the nearest number inside it
            low, high = np.array([side.closed for side in sides]).transpose(1, 2, 0)
            lower = np.where(low | np.isinf(lower), lower, np.nextafter(lower, math.inf))
            upper = np.where(high | np.isinf(upper), upper, np.nextafter(upper, -math.inf))
        empty = np.asarray((lower > upper).any(axis=1))
        return self._boxes(lower, upper, cutoffs[0], empty, sides[0].infinite)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> "Boxes":
        served, name = Served(faults, columns, ["bounds"]), columns.get("bounds", "")
        codes, texts = faults.table.lists(name).levels()
        cells = [_pairs(text, self._targets) for text in texts]
        blank = [[math.nan] * 2] * len(self._targets)
        ends = np.array([cell or blank for cell in cells]).reshape(-1, len(blank), 2)[codes]
        lower, upper = ends[..., 0], ends[..., 1]
        advice = f"give [lower, upper] for each target, as in {{{quoted(self.target)}: [1, 2], …}}."
        unread = np.array([cell is None for cell in cells], np.bool_)[codes]
        faults.add((unread | (lower > upper).any(axis=1)) & ~served.empty, name, lambda _: advice)
        faults.add(
            np.isnan(ends).all(axis=2).any(axis=1) & ~served.empty & ~served.unbounded,
            name,
            lambda _: (
                "both bounds are missing, so the box may have been empty or unbounded. "
                + NAME_STATUS
            ),
        )
        lower = np.where(np.isnan(lower), -math.inf, lower)
        upper = np.where(np.isnan(upper), math.inf, upper)
        return self._boxes(
            lower, upper, np.full(len(codes), np.nan), served.empty, served.unbounded
        )

    def _boxes(
        self, lower: Floats, upper: Floats, cutoff: Floats, empty: Mask, infinite: Mask
    ) -> "Boxes":
        lower, upper = (np.where(empty[:, None], np.nan, end) for end in (lower, upper))
        return Boxes(self._targets, lower, upper, cutoff, empty, infinite & ~empty)


@dataclass
class Boxes(Sets):
    targets: list[str]
    lower: Floats
    """(rows, targets). Every bound belongs to its box. Those of an empty box are NaN."""
    upper: Floats
    cutoff: Floats
    empty: Mask
    infinite: Mask

    def sizes(self) -> Floats:
        """The geometric mean of the widths, which is the side of a cube of the same volume."""
        with np.errstate(all="ignore"):
            return np.where(self.empty, 0.0, np.exp(np.log(self.upper - self.lower).mean(axis=1)))

    def covers(self, faults: Faults) -> Mask:
        outcomes = self._outcomes(faults)
        return np.asarray(((self.lower <= outcomes) & (outcomes <= self.upper)).all(axis=1))

    def outcomes(self, faults: Faults) -> list[Any]:
        return self._objects(self._outcomes(faults))

    def _outcomes(self, faults: Faults) -> Floats:
        return np.array([Number((name,)).read(faults) for name in self.targets]).T

    def hold(self, inner: Self) -> None:
        self.lower, self.upper = np.fmin(self.lower, inner.lower), np.fmax(self.upper, inner.upper)
        self.empty = self.empty & inner.empty

    def columns(self) -> dict[str, Any]:
        return {"bounds": self._objects(np.dstack([self.lower, self.upper])), "cutoff": self.cutoff}

    def types(self) -> dict[str, Any]:
        return {"bounds": {name: [0.0] for name in self.targets}}

    def _objects(self, ends: np.ndarray) -> list[dict[str, Any]]:
        return [dict(zip(self.targets, pairs, strict=True)) for pairs in ends.tolist()]


def _part(target: str, prediction: str, scale: float | str | None, reading: Reading) -> Any:
    """The absolute score of one target."""
    if target == prediction:
        columns_with([target], [prediction], "/score/targets")
    column = scale if isinstance(scale, str) else None
    fields = {"type": "absolute", "target": target, "prediction": prediction, "scale": column}
    return Absolute(AbsoluteSpec.model_validate(fields), reading)


def _scale(errors: Floats) -> float:
    typical = float(np.quantile(errors, TAIL).mean() or errors.max()) or 1.0
    return min(max(typical, 1 / LARGEST_SCALE), LARGEST_SCALE)


def _pairs(text: str | None, targets: list[str]) -> list[list[float]] | None:
    """The served bounds of each target, with NaN for none. None if the cell is not of that kind."""
    cell = parsed(_INFINITY.sub("null", text)) if text else None
    pairs: list[Any] = [cell.get(name) for name in targets] if isinstance(cell, dict) else [None]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        return None
    if not all(end is None or type(end) in (int, float) for pair in pairs for end in pair):
        return None
    return [[math.nan if end is None else float(end) for end in pair] for pair in pairs]
