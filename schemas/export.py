"""The header of an exported calibration. It is a stored format: a field never changes meaning."""

from typing import Annotated, Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Request, Seed
from tiltproof.schemas.calibration import Name
from tiltproof.schemas.learning import Outcome
from tiltproof.schemas.problem import ProblemCure
from tiltproof.schemas.scores import Label, Scale
from tiltproof.schemas.smooth import Positive

ColumnKind = Literal["number", "boolean", "text", "vector", "date"]
Count = Annotated[int, Field(ge=0, le=2**53)]
Width = Annotated[int, Field(ge=1, le=2**31)]


class ExportedColumn(Request):
    name: str
    kind: ColumnKind
    width: Width | None = Field(default=None, description="The length of a vector.")
    levels: list[str | None] | None = Field(
        default=None, description="The distinct cells of a column that is stored as codes."
    )
    zoned: bool = Field(default=False, description="Its offsets from UTC follow its values.")


class LearnedReading(Request):
    """Without it, every field of a score is a column, and one column of outputs is a vector."""

    expressions: list[str] = Field(default=[])
    kinds: dict[str, ColumnKind] = Field(default={})
    widths: dict[str, Width] = Field(default={})
    form: Literal["number", "entry", "objects", "top"] | None = None
    labels: list[Label] | None = None
    unknown_labels: bool = False
    centre: float | None = None
    spread: Annotated[float, Field(gt=0)] | None = None
    priors: list[Annotated[float, Field(gt=0, le=2)]] | None = None


class LearnedScore(Request):
    reading: LearnedReading = LearnedReading()
    temperature: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    noisy_outcomes: bool = False
    scales: dict[str, Scale] | None = None
    floor: Annotated[float, Field(ge=-1e102, lt=0)] | None = None


class LearnedCondition(Request):
    expression: str
    levels: list[str | list[str | None] | None] | None = None
    pooled: bool = False


class LearnedConditions(Request):
    conditions: list[LearnedCondition]
    kinds: dict[str, ColumnKind]
    widths: dict[str, Width]
    edges: dict[str, Annotated[list[float], Field(min_length=1)]]


class LearnedCoordinates(Request):
    widths: dict[str, Width | None]
    centres: list[float] | None
    deviations: list[Annotated[float, Field(gt=0)]] | None


class LearnedCurvePoint(Request):
    penalty: float = Field(gt=0)
    loss: float
    standard_error: float


class LearnedSmooth(Request):
    coordinates: LearnedCoordinates | None = None
    seed: Seed | None = None
    gamma: Positive | None = None
    penalty: Annotated[float, Field(gt=0)] | None = None
    cv: list[LearnedCurvePoint] | None = None
    cv_rows: Count | None = None
    cv_tried: Count | None = None


class LearnedEncoding(Request):
    kind: Literal["number", "date", "levels", "vector"]
    column: str
    typical: float | Annotated[list[float], Field(min_length=1)] | None = None
    gaps: bool = False
    complete: bool = False
    levels: Annotated[list[str | None], Field(min_length=1, max_length=2_000)] | None = None
    indicators: int = Field(default=0, ge=0, le=100)
    means: list[list[float]] = Field(default=[], max_length=10)
    axes: list[list[float]] = Field(default=[], max_length=100)


class LearnedEnsemble(Request):
    """The terms and the trees are arrays in base 64, as `solvers/learning/ensemble.py` lays out."""

    intercepts: list[Annotated[float, Field(ge=-1e30, le=1e30)]] = Field(max_length=10)
    terms: str = Field(max_length=1_000_000)
    trees: str = Field(max_length=10_000_000)


class LearnedShape(Request):
    unit: float = Field(gt=0, le=1e160)
    ensemble: LearnedEnsemble
    median: LearnedEnsemble | None = None


class LearnedRanking(Request):
    knots: list[float] = Field(min_length=1)
    ranks: list[float]
    weights: list[float]
    offset: float


class LearnedLearner(Request):
    status: Outcome
    rows: Count
    left_out: dict[str, str]
    importance: dict[str, float]
    signals: int = Field(ge=0, le=100, description="How many numbers the score's output gives.")
    cutoff: float = Field(description="Split conformal's, on the learning rows.")
    floor: float = Field(gt=0, description="Added to the first of them before its logarithm.")
    encodings: list[LearnedEncoding] = Field(max_length=500)
    shapes: list[LearnedShape] = Field(max_length=2)
    ranking: LearnedRanking | None = None
    clusters: dict[str, list[Annotated[int, Field(ge=0, lt=2**53)]]] = Field(
        default={},
        description="For a column of clusters, hashes of the ids that were learned from.",
    )


class LearnedClusters(Request):
    suspected: bool = Field(default=False, description="They were found, and not named.")
    column: str | None = Field(default=None, description="That of the suspected ones, if any.")
    exact: bool = False


class LearnedAssurance(Request):
    """For each term that makes groups: its place, and two figures for its outside and inside."""

    places: list[Count] = Field(min_length=1)
    weights: list[list[Annotated[float, Field(ge=0, le=1e12)]]]
    sizes: list[list[Annotated[float, Field(ge=0, le=1e12)]]]


class DateHabit(Request):
    """How a column's dates were written."""

    zone: str | None = Field(default=None, max_length=64)
    offsets: list[Annotated[float, Field(gt=-86_400, lt=86_400)]] = Field(
        default=[], description="With no zone, its seconds ahead of UTC, the commonest first."
    )
    day_first: bool | None = None


class LearnedState(Request):
    """What `Model.learned` gives."""

    score: LearnedScore
    conditions: LearnedConditions
    smooth: LearnedSmooth
    labels: list[Count]
    within: list[str | None] = Field(default=[])
    learning: LearnedLearner | None = None
    rows_looked_at: Count = 0
    clusters: LearnedClusters | None = None
    assurance: LearnedAssurance | None = None
    biased: bool = False
    leading_rows: Count = 0
    part_counts: list[Count] = Field(default=[])
    dates: dict[str, DateHabit] = Field(default={})


class ExportedTracker(Request):
    """The arrays are laid out in `solvers/adaptive/stored.py`."""

    step: Count
    size: float = Field(gt=0, le=1e160)
    stale: Count
    pace: float = Field(gt=0, le=1e12)
    lead: float = Field(ge=0)
    arrays: dict[str, str]


class ExportedAdaptation(ExportedTracker):
    dated: bool
    calendars: list[Literal["weekday", "hour", "month"]] = Field(max_length=2)
    far: float | None = Field(default=None, gt=0)
    gaps: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(default=[])
    periods: list[Annotated[float, Field(ge=-1e100, le=1e100)]] = Field(
        default=[], description="With `adapt.lead`: the latest distinct times."
    )
    quantiles: ExportedTracker | None = None


class ExportedSums(Request):
    hour: int = Field(ge=0, le=10**7, description="Since 1970.")
    sums: list[list[float]] = Field(description="For each of the monitor's measures and groups.")


class ExportedOutcomes(Request):
    """What the library remembers of its reports. A server keeps its own, and does not read this."""

    fingerprints: str = Field(description="64-bit hashes of the outcomes with ids, in base 64.")
    hours: list[ExportedSums] = Field(min_length=1)
    reports: list[ExportedSums]


class ExportHeader(Request):
    outcomes: ExportedOutcomes | None = None
    adaptation: ExportedAdaptation | None = None
    recipe: dict[str, Any]
    seed: Seed
    learned: dict[str, Any]
    skipped_rows: Count
    warnings: list[Annotated[str, Field(max_length=20_000)]] = Field(max_length=5_000)
    warning_cures: list[list[ProblemCure]] = Field(default=[])
    warning_codes: list[Annotated[str, Field(pattern=r"^\w{1,50}$")]] = Field(default=[])
    rows: Annotated[int, Field(ge=1, le=2**53)]
    columns: list[ExportedColumn]


class ImportRequest(Request):
    name: Name
