"""`tiltproof backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.options import AsJson, FileFlags, Spec, UserFile, check_folder, grouped
from tiltproof.app.commands.recipe import NO_TIME, RecipeFlags
from tiltproof.app.commands.score import ScoreFlags
from tiltproof.app.commands.server import ServerFlags
from tiltproof.client import picture as drawing
from tiltproof.saving import save
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import validated

if TYPE_CHECKING:
    from tiltproof.schemas.backtest import BacktestGroup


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
    from tiltproof.schemas.backtest import BacktestRequest

    fields = recipe.fields(spec, score, reading, start=start)
    if "adapt" not in fields:
        raise InvalidError(NO_TIME)
    if picture and picture.suffix.lower() != ".svg":
        raise InvalidError("--picture must end in .svg.")
    if picture:
        check_folder(picture, "--picture")
    request, source = validated(BacktestRequest, {"data": None, **fields}), UserFile.read(file)
    with display.working("Backtesting") as progress, server.open() as backend:
        reply = backend.backtest(request, source, progress)
    display.show_reply(reply, as_json, _show)
    if picture:
        save(picture, drawing.Backtest(reply.model_dump(mode="json")).picture().encode())
        display.note(f"Wrote {picture}.")


def _show(reply: "BacktestReply") -> None:
    display.say(
        f"Calibrated on {reply.calibration_rows:,} rows for {100 * (1 - reply.alpha):g}% coverage, "
        f"and replayed {len(reply.periods):,} periods. Each figure is adapted, then frozen."
    )
    rows = [_row(each) for each in reply.groups]
    names = ["group", "rows", "coverage", "frozen", "size", "frozen", "interval score", "frozen"]
    shown = len(names) - 2 * (reply.adapted.interval_score is None)
    display.show_table(names[:shown], [row[:shown] for row in rows])
    if reply.adapted.unbounded or reply.frozen.unbounded:
        display.say(
            f"Sizes and scores leave out unbounded and empty intervals: "
            f"{reply.adapted.unbounded:.1%} of the adapted, and {reply.frozen.unbounded:.1%} of "
            "the frozen."
        )


def _row(found: "BacktestGroup") -> list[str]:
    both = found.adapted, found.frozen
    return [
        found.tilt,
        f"{found.rows:,}",
        *(f"{each.coverage:.1%}" for each in both),
        *(drawing.amount(each.width) for each in both),
        *(drawing.amount(each.interval_score) for each in both),
    ]
