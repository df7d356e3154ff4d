"""The flags that describe a score."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from tiltproof.app.commands.options import Fields, given
from tiltproof.services.errors import InvalidError, quoted

TYPES = {
    "raw": {"column"},
    "raps": {"penalty", "free_ranks"},
    "lac": {"probabilities", "logits"},
    "quantile": {"lower", "upper"},
    "signed": {"side"},
    "absolute": {"prediction"},
}
"""A score has the first type for which it has one of the fields."""


def _flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Score")


@dataclass(frozen=True)
class ScoreFlags:
    target: Annotated[
        str | None, _flag("The column of true outcomes, or log(Y), log1p(Y) or sqrt(Y).")
    ] = None
    prediction: Annotated[
        str | None, _flag("The point predictions: a column or an expression.")
    ] = None
    type: Annotated[
        str | None, _flag("absolute, signed, quantile, lac, aps, raps or raw.", "--score")
    ] = None
    scale: Annotated[str | None, _flag("A column of sizes of the likely error.")] = None
    side: Annotated[str | None, _flag("The bounds of a set: upper, lower or both.")] = None
    lower: Annotated[str | None, _flag("The column of lower quantiles.")] = None
    upper: Annotated[str | None, _flag("The column of upper quantiles.")] = None
    symmetric: Annotated[bool, _flag("Move both quantiles by one cutoff.", "--symmetric")] = False
    minimum: Annotated[float | None, _flag("No outcome is below it.")] = None
    maximum: Annotated[float | None, _flag("No outcome is above it.")] = None
    probabilities: Annotated[
        list[str] | None, _flag("LABEL=COLUMN for each label, or one column of all outputs.")
    ] = None
    logits: Annotated[list[str] | None, _flag("In place of --probabilities.")] = None
    labels: Annotated[
        list[str] | None,
        _flag("Each label of one column, in order. One number is about the second.", "--label"),
    ] = None
    temperature: Annotated[str | None, _flag("Divides the logits: a number, or fit.")] = None
    penalty: Annotated[float | None, _flag("For raps: the cost of each rank.")] = None
    free_ranks: Annotated[int | None, _flag("For raps: the ranks with no cost.")] = None
    column: Annotated[str | None, _flag("A column of scores of your own.", "--score-column")] = None

    def fields(self) -> Fields:
        fields: Fields = asdict(self) | {"symmetric": self.symmetric or None}
        limits = [fields.pop("minimum"), fields.pop("maximum")]
        if limits != [None, None]:
            fields["range"] = limits
        for name in ("probabilities", "logits"):
            fields[name] = _columns(name, fields[name] or [], bool(self.labels))
        if self.temperature not in (None, "fit"):
            try:
                fields["temperature"] = float(fields["temperature"])
            except ValueError:
                raise InvalidError("--temperature must be a number, or fit.") from None
        return given(fields)


def with_type(score: object) -> object:
    if not isinstance(score, dict) or "type" in score:
        return score
    for name, telling in TYPES.items():
        if telling & score.keys():
            return {"type": name, **score}
    raise InvalidError(
        "Name the model's columns: --target with --prediction, with --lower and --upper, or with "
        "--probabilities. For scores of your own, use --score-column."
    )


def _columns(flag: str, entries: list[str], vector: bool) -> dict[str, str] | str:
    if len(entries) == 1 and (vector or "=" not in entries[0]):
        return entries[0]
    columns: dict[str, str] = {}
    for entry in entries:
        label, equals, column = entry.rpartition("=")
        if not equals or label in columns:
            raise InvalidError(
                f"--{flag} takes LABEL=COLUMN, once for each label, but has {quoted(entry)}."
            )
        columns[label] = column
    return columns
