"""A response's claims. Its score is the confidence of the first wrong claim that is one too many.

A response keeps the claims that are surer than its cutoff.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tiltproof.schemas.scores import ClaimsSpec
from tiltproof.services.common.errors import quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.scores.base import Score, Sets, columns_with
from tiltproof.services.model.scores.lists import Ragged, list_in, read_lists
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.served import Served
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers, Mask

LARGEST = 1e100
TIE = 1e-14
"""A confidence this near the cutoff, as a share of it, differs by rounding."""


class Claims(Score):
    outputs = ("kept",)
    counted = True
    _floor: float | None = None
    """The score of a response with no more wrong claims than are allowed."""

    def __init__(self, spec: ClaimsSpec, reading: Reading) -> None:
        self.reading, self.max_errors = reading, spec.max_errors
        self.target, self.inputs = spec.correct, [spec.confidence]
        self.lists = self.columns = columns_with([spec.correct], self.inputs, "/score/correct")

    def learn(
        self, table: Table, rng: np.random.Generator, clusters: Integers | None = None
    ) -> tuple[Score, Integers | None]:
        """Choose the floor, which lies below every confidence of these rows.

        It is minus a power of two, so that one more row seldom moves it. A fixed floor far below
        the confidences would cost them their digits, and make a sloped fit swing.
        """
        largest = float(np.abs(self.read(Faults(table)).values).max(initial=0))
        return self.with_state({"floor": -math.ldexp(2, math.frexp(largest)[1])}), None

    def state(self) -> dict[str, Any]:
        return super().state() | ({} if self._floor is None else {"floor": self._floor})

    def with_state(self, state: dict[str, Any]) -> Score:
        learned = copy.copy(self)
        learned._floor = state.get("floor")
        return learned

    def check_state(self) -> None:
        if self._floor is None:
            raise ValueError("The floor is missing.")

    def check_limits(self, table: Table, limits: Limits) -> None:
        codes, texts = table.lists(self.inputs[0]).levels()
        long = [text if len(text or "") > 2 * limits.claims else None for text in texts]
        counts = np.array([len(list_in(text) or ()) for text in long], np.int64)[codes]
        faults = Faults(table)
        faults.add(
            counts > limits.claims,
            self.inputs[0],
            lambda row: f"there are {counts[row]:,} claims, and the limit is {limits.claims:,}.",
        )
        faults.refuse("Send fewer, or raise TILTPROOF_MAX_CLAIMS.")

    def read(self, faults: Faults) -> Ragged:
        return read_lists(faults, self.inputs[0], _confidence)

    def wrong(self, faults: Faults, lengths: Integers) -> Mask:
        """Which claims are wrong, of rows with that many. Bad rows are marked, and have none."""
        correct = read_lists(faults, self.target, _verdict)
        unequal = correct.lengths != lengths
        faults.add(
            unequal,
            self.target,
            lambda row: (
                f"the list has the length {correct.lengths[row]}, and that of "
                f"{quoted(self.inputs[0])} has {lengths[row]}. Give each claim one entry in both."
            ),
        )
        wrong = np.zeros(lengths.sum(), np.bool_)
        wrong[np.repeat(~unequal, lengths)] = correct.values[~unequal[correct.owners()]] == 0
        return wrong

    def scores(self, faults: Faults) -> list[Floats]:
        claims = self.read(faults)
        wrong = self.wrong(faults, claims.lengths)
        values, counts = claims.values[wrong], claims.tally(wrong)
        ranked = values[np.lexsort((-values, claims.owners()[wrong]))]
        scores, over = np.full(len(counts), self._floor or -1.0), counts > self.max_errors
        scores[over] = ranked[(np.cumsum(counts) - counts)[over] + self.max_errors]
        return [scores]

    def _errors(self, faults: Faults) -> Integers:
        claims = self.read(faults)
        return claims.tally(self.wrong(faults, claims.lengths))

    def safe_rows(self, faults: Faults) -> Mask:
        return self._errors(faults) <= self.max_errors

    def verdicts(self, faults: Faults) -> list[Floats]:
        return [self._errors(faults).astype(np.float64)]

    def signals(self, inputs: Ragged, cutoff: float | None = None) -> Floats:
        """How many claims there are, their mean and ends, and how many pass the cutoff."""
        values, lengths = inputs
        some, spread = lengths > 0, np.zeros((3, len(lengths)))
        if some.any():
            for found, way in zip(spread, (np.add, np.minimum, np.maximum), strict=True):
                found[some] = way.reduceat(values, inputs.starts()[some])
        spread[0] /= np.maximum(lengths, 1)
        passing = [] if cutoff is None else [inputs.tally(values > cutoff)]
        return np.array([*passing, lengths, *spread], np.float64)

    def sets(
        self,
        inputs: Ragged,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> "KeptClaims":
        cutoff, owners = cutoffs[0], inputs.owners()
        tie = TIE * np.abs(np.where(np.isfinite(cutoff), cutoff, 0))
        tie = tie if errors is None else tie + errors[0]
        # A response whose score equals a closed cutoff is covered, so that claim has to go.
        slack = tie if closed is None else np.where(closed[0], tie, -tie)
        kept = inputs.values - cutoff[owners] > slack[owners]
        never = np.zeros(len(cutoff), np.bool_)
        return KeptClaims(self, inputs.lengths, kept, cutoff, never, cutoff == math.inf)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> "KeptClaims":
        served = Served(faults, columns, ["kept"])
        claims = read_lists(faults, self.target, _verdict)
        kept, bad = np.zeros(len(claims.values), np.bool_), np.zeros(faults.table.rows, np.bool_)
        starts, lengths = claims.starts().tolist(), claims.lengths.tolist()
        for row, places in enumerate(served.lists("kept")):
            if all(type(each) is not bool and each in range(lengths[row]) for each in places):
                kept[[starts[row] + int(each) for each in places]] = True
            else:
                bad[row] = True
        faults.add(
            bad,
            columns["kept"],
            lambda row: f"give places among the row's {lengths[row]} claims, counted from 0.",
        )
        unknown, never = np.full(len(bad), np.nan), np.zeros_like(bad)
        return KeptClaims(self, claims.lengths, kept, unknown, never, served.unbounded)


@dataclass
class KeptClaims(Sets):
    score: Claims
    lengths: Integers
    kept: Mask
    """For the claims of all rows, end to end."""
    cutoff: Floats
    empty: Mask
    """Never: keeping no claim is an answer, and a safe one."""
    infinite: Mask

    @property
    def _claims(self) -> Ragged:
        return Ragged(self.kept.astype(np.float64), self.lengths)

    def sizes(self) -> Floats:
        return self._claims.tally(self.kept).astype(np.float64)

    def kept_share(self) -> float | None:
        return float(self.kept.mean()) if len(self.kept) else None

    def covers(self, faults: Faults) -> Mask:
        wrong = self.score.wrong(faults, self.lengths)
        return self._claims.tally(wrong & self.kept) <= self.score.max_errors

    def outcomes(self, faults: Faults) -> list[Any]:
        """Whether each of a row's claims is correct."""
        correct = ~self.score.wrong(faults, self.lengths)
        return [each.tolist() for each in np.split(correct, self.lengths.cumsum()[:-1])]

    def hold(self, inner: Self) -> None:
        """A safer set keeps fewer claims."""
        self.kept = self.kept & inner.kept

    def take(self, rows: Integers) -> Self:
        lengths = self.lengths[rows]
        shifts = self._claims.starts()[rows] - (np.cumsum(lengths) - lengths)
        kept = self.kept[np.arange(lengths.sum()) + np.repeat(shifts, lengths)]
        by_row = {name: getattr(self, name)[rows] for name in ("cutoff", "empty", "infinite")}
        return replace(self, lengths=lengths, kept=kept, **by_row)

    def columns(self) -> dict[str, Any]:
        claims = self._claims
        places = np.arange(len(self.kept)) - np.repeat(claims.starts(), self.lengths)
        listed, ends = places[self.kept].tolist(), claims.tally(self.kept).cumsum().tolist()
        kept = [listed[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return {"kept": kept, "cutoff": self.cutoff}

    def types(self) -> dict[str, Any]:
        return {"kept": [0]}


def _confidence(entry: Any) -> float | str:
    if type(entry) in (int, float) and abs(entry) <= LARGEST:
        return float(entry)
    return f"the entry {quoted(entry)} is not usable. Give a finite number for each claim."


def _verdict(entry: Any) -> float | str:
    if entry in (0, 1):
        return float(entry)
    return f"the entry {quoted(entry)} is not usable. Give true or false for each claim."
