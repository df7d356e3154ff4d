"""`tiltproof backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.options import AsJson, FileFlags, Spec, check_folder, grouped
from tiltproof.app.commands.recipe import NO_TIME, RecipeFlags
from tiltproof.app.commands.score import ScoreFlags
from tiltproof.app.commands.server import ServerFlags
from tiltproof.client import picture as drawing
from tiltproof.client.frames import amount
from tiltproof.saving import save
from tiltproof.schemas.backtest import BacktestGroup, BacktestLevel, BacktestReply
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.operations import OPERATIONS


@grouped
def backtest(
    file: Annotated[Path, Argument(help="Past forecasts, with their times and outcomes.")],
    *,
    start: Annotated[str, Option(help="Rows before this time calibrate. The others are replayed.")],
    picture: Annotated[
        Path | None, Option(help="An .svg file for coverage and width through time.")
    ] = None,
    recipe: RecipeFlags,
    spec: Spec = "{}",
    as_json: AsJson = False,
    score: ScoreFlags,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Replay the past, with sets that adapt beside frozen ones. Nothing is stored."""
    fields = recipe.fields(spec, score, reading, start=start)
    if "adapt" not in fields:
        raise InvalidError(NO_TIME)
    if picture and picture.suffix.lower() != ".svg":
        raise InvalidError("--picture must end in .svg.")
    if picture:
        check_folder(picture, "--picture")
    reply = server.run(OPERATIONS["backtest"], fields, file, task="Backtesting")
    display.show_reply(reply, as_json, show_backtest)
    if picture:
        save(picture, drawing.Backtest(reply.model_dump(mode="json")).picture().encode())
        display.note(f"Wrote {picture}.")


def show_backtest(reply: BacktestReply) -> None:
    display.say(
        f"Calibrated on {reply.calibration_rows:,} rows for {100 * (1 - reply.alpha):g}% coverage, "
        f"and replayed {len(reply.periods):,} periods. Each figure is adapted, then frozen."
    )
    rows = [_row(each) for each in reply.groups]
    names = ["group", "rows", "coverage", "frozen", "size", "frozen", "interval score", "frozen"]
    shown = len(names) - 2 if reply.adapted.interval_score is None else len(names)
    display.show_table(names[:shown], [row[:shown] for row in rows])
    for alpha in dict.fromkeys(each.alpha for each in reply.alphas):
        display.say(f"For {100 * (1 - alpha):g}% coverage:")
        rows = [_row(each) for each in reply.alphas if each.alpha == alpha]
        display.show_table(names[:shown], [row[:shown] for row in rows])
    if reply.levels:
        display.say("The share of outcomes below each quantile, and its pinball loss:")
        names = ["level", "group", "rows", "below", "frozen", "pinball loss", "frozen"]
        display.show_table(names, [_quantile_row(each) for each in reply.levels])
    if reply.adapted.unbounded or reply.frozen.unbounded:
        display.say(
            f"Sizes and scores leave out unbounded and empty intervals: "
            f"{reply.adapted.unbounded:.1%} of the adapted, and {reply.frozen.unbounded:.1%} of "
            "the frozen."
        )


def _row(found: BacktestGroup) -> list[str]:
    both = found.adapted, found.frozen
    return [
        found.tilt,
        f"{found.rows:,}",
        *(f"{each.coverage:.1%}" for each in both),
        *(amount(each.width) for each in both),
        *(amount(each.interval_score) for each in both),
    ]


def _quantile_row(found: BacktestLevel) -> list[str]:
    both = found.adapted, found.frozen
    return [
        f"{found.level:g}",
        found.tilt,
        f"{found.rows:,}",
        *(f"{each.below:.1%}" for each in both),
        *(amount(each.pinball) for each in both),
    ]
