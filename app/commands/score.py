"""The flags that describe a score."""

from dataclasses import asdict, dataclass
from typing import Annotated

from tiltproof.app.commands.options import Fields, given, panel
from tiltproof.client.short import type_of
from tiltproof.services.common.errors import InvalidError, quoted

_flag = panel("Score")


@dataclass(frozen=True)
class ScoreFlags:
    target: Annotated[
        str | None, _flag("The column of true outcomes, or log(Y), log1p(Y) or sqrt(Y).")
    ] = None
    prediction: Annotated[
        str | None, _flag("The point predictions: a column or an expression.")
    ] = None
    type: Annotated[
        str | None,
        _flag(
            "absolute, signed, quantile, lac, aps, raps, top_label, multilabel, claims, box or "
            "raw.",
            "--score",
        ),
    ] = None
    scale: Annotated[str | None, _flag("A column of sizes of the likely error.")] = None
    side: Annotated[str | None, _flag("The bounds of a set: upper, lower or both.")] = None
    lower: Annotated[str | None, _flag("The column of lower quantiles.")] = None
    upper: Annotated[str | None, _flag("The column of upper quantiles.")] = None
    symmetric: Annotated[bool, _flag("Move both quantiles by one cutoff.", "--symmetric")] = False
    minimum: Annotated[float | None, _flag("No outcome is below it.")] = None
    maximum: Annotated[float | None, _flag("No outcome is above it.")] = None
    whole: Annotated[bool, _flag("Outcomes and bounds are whole numbers.", "--whole")] = False
    probabilities: Annotated[
        list[str] | None, _flag("LABEL=COLUMN for each label, or one column of all outputs.")
    ] = None
    logits: Annotated[list[str] | None, _flag("In place of --probabilities.")] = None
    labels: Annotated[
        list[str] | None,
        _flag("Each label of one column, in order. One number is about the second.", "--label"),
    ] = None
    balance: Annotated[bool, _flag("For lac: favour rare labels.", "--balance")] = False
    temperature: Annotated[str | None, _flag("Divides the logits: a number, or fit.")] = None
    penalty: Annotated[float | None, _flag("For raps: the cost of each rank.")] = None
    free_ranks: Annotated[int | None, _flag("For raps: the ranks with no cost.")] = None
    column: Annotated[str | None, _flag("A column of scores of your own.", "--score-column")] = None
    truths: Annotated[
        list[str] | None,
        _flag("For multilabel: LABEL=COLUMN of 0 or 1, in place of --target.", "--truth"),
    ] = None
    control: Annotated[str | None, _flag("For multilabel: recall or all.")] = None
    confidence: Annotated[
        str | None, _flag("How sure the model is of --prediction. For claims, a column of lists.")
    ] = None
    correct: Annotated[str | None, _flag("For claims: the column of lists of true or false.")] = (
        None
    )
    max_errors: Annotated[int | None, _flag("For claims: how many kept ones may be wrong.")] = None
    targets: Annotated[
        list[str] | None, _flag("TARGET=PREDICTION for each target of a box.", "--box")
    ] = None
    scales: Annotated[
        list[str] | None, _flag("TARGET=SCALE for each, a number or a column.", "--box-scale")
    ] = None

    def fields(self) -> Fields:
        fields: Fields = asdict(self) | {
            "symmetric": self.symmetric or None,
            "whole": self.whole or None,
            "balance": self.balance or None,
        }
        limits = [fields.pop("minimum"), fields.pop("maximum")]
        if limits != [None, None]:
            fields["range"] = limits
        for name in ("probabilities", "logits"):
            fields[name] = _columns(name, fields[name] or [], bool(self.labels))
        if truths := _pairs("truth", "LABEL=COLUMN", fields.pop("truths") or []):
            if self.target is not None:
                raise InvalidError("--truth takes the place of --target. Give one of the two.")
            fields["target"] = truths
        fields["targets"] = _pairs("box", "TARGET=PREDICTION", self.targets or [])
        scales = _pairs("box-scale", "TARGET=SCALE", self.scales or [])
        fields["scales"] = {target: _number_or_text(text) for target, text in scales.items()}
        if self.temperature not in (None, "fit"):
            try:
                fields["temperature"] = float(fields["temperature"])
            except ValueError:
                raise InvalidError("--temperature must be a number, or fit.") from None
        return given(fields)


def with_type(score: object) -> object:
    if not isinstance(score, dict) or "type" in score:
        return score
    if kind := type_of(score):
        return {"type": kind, **score}
    raise InvalidError(
        "Name the model's columns: --target with --prediction, with --lower and --upper, or with "
        "--probabilities. For other sets, use --box or --confidence, and for scores of your own, "
        "--score-column."
    )


def _columns(flag: str, entries: list[str], vector: bool) -> dict[str, str] | str:
    if len(entries) == 1 and (vector or "=" not in entries[0]):
        return entries[0]
    return _pairs(flag, "LABEL=COLUMN", entries)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _pairs(flag: str, form: str, entries: list[str]) -> dict[str, str]:
    noun = form.partition("=")[0].lower()
    columns: dict[str, str] = {}
    for entry in entries:
        label, equals, column = entry.rpartition("=")
        if not equals or label in columns:
            raise InvalidError(
                f"--{flag} takes {form}, once for each {noun}, but has {quoted(entry)}."
            )
        columns[label] = column
    return columns
