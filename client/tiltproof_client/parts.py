"""The parts of answers. Each is a dict whose fields are also typed attributes."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints


class Part(dict[str, Any]):
    """A field that is annotated as a part, or as a list of them, becomes one."""

    def __init__(self, *given: Any, **more: Any) -> None:
        super().__init__(*given, **more)
        _teach_yaml()
        for field, (kind, is_list) in _parts_of(type(self)).items():
            if (value := self.get(field)) is not None:
                self[field] = [kind(each) for each in value] if is_list else kind(value)

    if not TYPE_CHECKING:  # a type checker knows the annotated fields alone, and so finds a slip

        def __getattr__(self, name: str) -> Any:
            if name not in self:
                raise AttributeError(f"There is no field {name!r}. Choose from {', '.join(self)}.")
            return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


@cache
def _teach_yaml() -> None:
    """PyYAML writes a subclass of dict as a plain mapping only if it is told to."""
    try:
        yaml = import_module("yaml")
    except ImportError:
        return
    for name in ("Dumper", "SafeDumper", "CDumper", "CSafeDumper"):
        if dumper := getattr(yaml, name, None):
            dumper.add_multi_representer(Part, dumper.represent_dict)


@cache
def _parts_of(owner: type) -> dict[str, tuple[type[Part], bool]]:
    return {
        field: (kind, get_origin(hint) is list)
        for field, hint in get_type_hints(owner).items()
        for kind in (hint, *get_args(hint))
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Part)
    }


class VersionPart(Part):
    name: str
    version: int
    created_at: str
    rows: int
    alpha: float


class GuaranteePart(Part):
    kind: str
    coverage: float
    by_label: bool
    assured: str | None
    statement: str


class ConditionPart(Part):
    expression: str
    kind: str
    features: int
    rows: int
    rows_outside: int
    levels: list[dict[str, Any]] | None


class CoveragePart(Part):
    coverage: float
    low: float
    high: float
    split_coverage: float
    target: float
    guaranteed: bool


class EstimatePart(CoveragePart):
    tilt: str
    effective_n: float
    floor: float | None


class CellPart(EstimatePart):
    x: float
    y: float


class LabelPart(CoveragePart):
    label: Any
    rows: int


class BinPart(Part):
    low: float
    high: float
    share: float


class ExamplePart(Part):
    set: dict[str, Any]
    outcome: Any
    covered: float
    prediction: float | None


class RealisedPart(Part):
    rows: int
    coverage: float | None
    mean_size: float | None
    unbounded: float | None


class PointPart(RealisedPart):
    start: str


class GroupPart(RealisedPart):
    tilt: str
    low: float
    high: float
    target: float
    threshold: float
    alarm: bool
    design_effect: float
    since: str | None
    coverage_since: float | None
    shortfall: float | None
    series: list[PointPart]


class AlarmPart(Part):
    tilt: str
    since: str
    rows: int
    coverage: float
    target: float
    shortfall: float
    message: str


class ReportPart(Part):
    report: int
    created_at: str
    versions: list[int]
    recorded: bool
    rows: int
    coverage: float | None
    undone: bool
    can_undo: bool
    reason: str | None


class RecordPart(Part):
    id: str
    version: int
    operation: str
    served_at: str
    request: dict[str, Any]
    row: dict[str, Any]
    result: dict[str, Any]
    outcome: dict[str, Any] | None
    report: int | None


class ComparedPart(Part):
    rows: int
    coverage: float
    low: float
    high: float
    target: float
    mean_size: float | None
    unbounded: float


class ComparedTiltPart(ComparedPart):
    tilt: str


class ComparedVersionPart(ComparedPart):
    version: int
    groups: list[ComparedTiltPart]


class PerformancePart(Part):
    coverage: float
    width: float | None
    interval_score: float | None
    unbounded: float


class ComparisonPart(Part):
    rows: int
    adapted: PerformancePart
    frozen: PerformancePart


class PeriodPart(ComparisonPart):
    time: str | float


class ComparedGroupPart(ComparisonPart):
    tilt: str


class KindPart(Part):
    kind: str
    label: Any
    rows: int
    right: float | None


class TradeoffPart(Part):
    group: str
    max_error: float
    accepted: float
    error: float | None


class ReliabilityPart(Part):
    group: str
    stage: str
    rows: int
    stated: float
    observed: float


class AuditedPart(Part):
    tilt: str
    rows: int
    coverage: float
    low: float
    high: float
    mean_size: float | None
    fails: bool


class RepairPart(Part):
    request: dict[str, Any]
    mean_size: float | None
    price: float | None


class FanPointPart(Part):
    time: str | float
    quantiles: list[float | None]
    outcome: float | None


class ComparedAlphaPart(ComparedGroupPart):
    alpha: float


class QuantilePerformancePart(Part):
    below: float
    pinball: float | None
    unbounded: float


class ComparedLevelPart(Part):
    level: float
    tilt: str
    rows: int
    adapted: QuantilePerformancePart
    frozen: QuantilePerformancePart
