"""What every score, and every batch of sets, offers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from tiltproof.schemas.scores import Label
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.leaks import as_numbers
from tiltproof.solvers.problem import Floats, Integers, Mask

Side = Literal["lower", "upper"]


class ScoredItems(NamedTuple):
    """Rows as weighted items, in the order of the rows. The weights of a row sum to 1."""

    scores: Floats
    weights: Floats
    rows: Integers


class Sets(ABC):
    """One set for each row of a table."""

    empty: Mask
    infinite: Mask
    """The set has an infinite cutoff, and is not empty."""

    @abstractmethod
    def sizes(self) -> Floats:
        """Each set's width, or its number of labels."""

    @abstractmethod
    def covers(self, faults: Faults) -> Mask | Floats:
        """Whether each set holds its row's target, or what share of it. Bad targets are marked."""

    @abstractmethod
    def outcomes(self, faults: Faults) -> list[Any]:
        """What happened on each valid row, as JSON, in the terms of its set."""

    def lone_labels(self) -> list[Any] | None:
        """For sets that are to hold one true label: the label of each that has just one."""
        return None

    def kept_share(self) -> float | None:
        """For sets that pick from what their rows offer, the share of all that which they keep."""
        return None

    @abstractmethod
    def columns(self) -> dict[str, Any]:
        """The fields of the results but for the status, as arrays or lists. Infinities stay."""

    def types(self) -> dict[str, Any]:
        """For each column of lists, a list with every type of value that its cells can hold.

        For a column of objects, whose values are lists of numbers, an object of such lists.
        """
        return {}

    def hold(self, inner: Self) -> None:
        """Widen each set to hold that of `inner`, whose cutoffs are no larger.

        Larger cutoffs do that already, unless an empty set was filled or a bound was rounded.
        """
        return None

    def take(self, rows: Integers) -> Self:
        """The sets of those rows. This suits fields that are arrays by row, or tuples of them."""
        taken = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(taken, name, value[rows])
            elif type(value) is tuple and all(isinstance(each, np.ndarray) for each in value):
                setattr(taken, name, tuple(each[rows] for each in value))
        return taken

    def text_bytes(self) -> int:
        """How much long text the sets repeat, once they are written out."""
        return 0


class Score(ABC):
    """Immutable. Scores and cutoffs are as the solver sees them: the lower side is negated."""

    sides: tuple[Side, ...] = ("upper",)
    outputs: tuple[str, ...] = ("lower", "upper")
    """The fields of a result that hold its set."""
    reading: Reading
    target: str
    """The first column of outcomes, also where the model predicts a function of it."""
    inputs: list[str]
    """The columns that a prediction reads."""
    columns: list[str]
    """Every column that is read, the target included."""
    labels: list[Label] | None = None
    lists: Sequence[str] = ()
    """The columns whose cells are lists of any length."""
    counted = False
    """The size of a set is a whole number."""
    bounded = False
    """The scores lie in a fixed range."""
    itemised = False
    """A row is several weighted items."""

    @property
    def targets(self) -> list[str]:
        """Every column of outcomes."""
        return [self.target]

    def settled(self) -> dict[str, Any]:
        """The fields of the request that set-aside rows can fill in, with their values."""
        return {}

    def items(self, faults: Faults) -> ScoredItems | None:
        """What the solver takes in place of `scores`, if the score is itemised."""
        return None

    def safe_rows(self, faults: Faults) -> Mask:
        """The rows that have nothing to miss, whatever their cutoff."""
        return np.zeros(faults.table.rows, np.bool_)

    def lost_rows(self, faults: Faults) -> Mask:
        """The rows that no set can cover."""
        return np.zeros(faults.table.rows, np.bool_)

    def check_limits(self, table: Table, limits: Limits) -> None:
        """Refuse rows that ask too much of this score."""
        return None

    def learn(
        self, table: Table, rng: np.random.Generator, clusters: Integers | None = None
    ) -> tuple["Score", Integers | None]:
        """The score after learning from valid rows, and the rows left to calibrate on, or None."""
        return self, None

    def state(self) -> dict[str, Any]:
        """What was learned, as JSON."""
        choices = self.reading.state()
        return {"reading": choices} if choices else {}

    def with_state(self, state: dict[str, Any]) -> "Score":
        return self

    def check_state(self) -> None:
        """Raise ValueError if an imported state cannot be this score's."""
        return None

    @abstractmethod
    def signals(self, inputs: Any, cutoff: float | None = None) -> Floats:
        """(signals, rows): what `learn` may know of the model's output. The first matters most.

        `cutoff` is that of split conformal, for a score that can tell something from it.
        """

    def sureness(self, inputs: Any) -> Floats | None:
        """How sure a classifier is of its top label, from 0 to 1. Other models have none."""
        return None

    def verdicts(self, faults: Faults) -> list[Floats]:
        """Other measures of how the model did on each row, which a column must not give away."""
        return []

    def plain(self) -> "Score":
        """The score as it was before `learn` reshaped it."""
        return self

    def perfect_rows(self, faults: Faults) -> Mask:
        """The rows on which the model's output is the outcome itself, to rounding."""
        return np.zeros(faults.table.rows, np.bool_)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> Sets:
        """The sets that a table holds, given the column of each field. Bad rows are marked."""
        raise InvalidError.at("/served", "This score cannot read its sets back. Leave them out.")

    @abstractmethod
    def scores(self, faults: Faults) -> list[Floats]:
        """The finite scores of the table's rows, one array a side. Bad rows are marked.

        A row of several items has the largest of their scores.
        """

    @abstractmethod
    def read(self, faults: Faults) -> Any:
        """What `sets` needs of the table, which is never the target. Bad rows are marked."""

    @abstractmethod
    def sets(
        self,
        inputs: Any,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> Sets:
        """The sets at these cutoffs, one array a side.

        `closed` says whether a score equal to the cutoff belongs. With None, it always does.
        A score within its cutoff's rounding error, given in `errors`, is equal to it.
        """


def columns_with(
    targets: Sequence[str], inputs: Sequence[str], pointer: str = "/score/target"
) -> list[str]:
    """The columns of a score, whose targets must not be among its inputs."""
    if both := set(targets).intersection(inputs):
        raise InvalidError.at(
            pointer,
            f"The score uses the column {quoted(min(both))} both as the target and as the model's "
            "output. Name the column of true outcomes as the target alone.",
        )
    return list(dict.fromkeys([*targets, *inputs]))


def target_numbers(score: Score, table: Table) -> list[Floats]:
    """Each column of outcomes that is not of lists, as numbers or as the codes of its levels."""
    names = [name for name in score.targets if name not in score.lists]
    return [as_numbers(table.column(name), np.arange(table.rows)) for name in names]
