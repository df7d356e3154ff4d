"""The flags that say what to guarantee, which `calibrate` and `backtest` share."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from tiltproof.app.commands.options import (
    Alpha,
    Fields,
    FileFlags,
    SkipInvalid,
    given,
    numbers_in,
    panel,
    request_fields,
)
from tiltproof.app.commands.score import ScoreFlags, with_type
from tiltproof.services.common.errors import InvalidError

NO_TIME = "Sets that adapt need the rows' times. Name their column in --time."

_adapting = panel("Sets that adapt")


@dataclass(frozen=True)
class RecipeFlags:
    condition: Annotated[
        list[str] | None, Option(help="A group or a tilt to guarantee. Repeatable.")
    ] = None
    learn: Annotated[bool, Option("--learn", help="Learn where the model errs.")] = False
    learn_column: Annotated[
        list[str] | None, Option(help="Learn from this column alone. Repeatable.")
    ] = None
    learn_exclude: Annotated[
        list[str] | None, Option(help="Learn, but not from this column. Repeatable.")
    ] = None
    alpha: Alpha = None
    cluster: Annotated[
        str | None, Option(help="The column of patients or customers, if new rows have new ones.")
    ] = None
    assurance: Annotated[
        float | None, Option(help="The share of calibrations that reach their coverage, as 0.9.")
    ] = None
    total_by: Annotated[
        list[str] | None, Option(help="Sum the rows that share this column. Repeatable.")
    ] = None
    randomize: Annotated[bool, Option("--randomize", help="Exact coverage, not at-least.")] = False
    by_label: Annotated[bool, Option("--by-label", help="Guarantee each true label.")] = False
    within: Annotated[
        str | None, Option(help="Guarantee each true label in each level of this column.")
    ] = None
    min_count: Annotated[
        int | None, Option(help="Guarantee each true label, but pool those with fewer rows.")
    ] = None
    seed: Annotated[int | None, Option(help="Fixes the order of tied scores.")] = None
    skip_invalid: SkipInvalid = False
    time: Annotated[
        str | None, _adapting("A date or number column. The sets then follow their outcomes.")
    ] = None
    series: Annotated[str | None, _adapting("A column that tells series apart.")] = None
    issued: Annotated[str | None, _adapting("A column for when the forecast was made.")] = None
    lead: Annotated[
        int | None, _adapting("In place of --issued: how many periods ahead each forecast is.")
    ] = None
    alphas: Annotated[str | None, _adapting("Further levels of sets, as 0.5,0.2.")] = None
    levels: Annotated[str | None, _adapting("Quantiles to follow, as 0.1,0.5,0.9.")] = None
    window: Annotated[int | None, _adapting("How many recent rows are refitted.")] = None

    def fields(self, spec: str, score: ScoreFlags, reading: FileFlags, **others: Any) -> Fields:
        adapt = {
            name: getattr(self, name) for name in ("time", "series", "issued", "lead", "window")
        }
        adapt["alphas"] = numbers_in(self.alphas, "--alphas")
        adapt["levels"] = numbers_in(self.levels, "--levels")
        learn = given({"columns": self.learn_column, "exclude": self.learn_exclude})
        fields = request_fields(
            spec,
            conditions=self.condition,
            learn=learn or self.learn or None,
            alpha=self.alpha,
            cluster=self.cluster,
            assurance=self.assurance,
            total=given({"by": self.total_by}),
            randomize=self.randomize or None,
            by_label=given({"within": self.within, "min_count": self.min_count})
            or self.by_label
            or None,
            seed=self.seed,
            invalid_rows="skip" if self.skip_invalid else None,
            adapt=given(adapt),
            score=score.fields(),
            **reading.fields(),
            **others,
        )
        if isinstance(fields.get("adapt"), dict) and "time" not in fields["adapt"]:
            raise InvalidError(NO_TIME)
        return fields | {"score": with_type(fields.get("score", {}))}
