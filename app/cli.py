"""The `tiltproof` command."""

import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from tiltproof.app.commands import (
    backtest,
    calibrate,
    calibrations,
    coverage,
    exports,
    monitor,
    predict,
    sample,
    serve,
)
from tiltproof.app.commands.wording import with_flags
from tiltproof.services.common.errors import ServiceError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(calibrate.calibrate)
cli.command()(predict.predict)
cli.command("p-value")(predict.p_value)
cli.command()(coverage.coverage)
cli.command("weak-spots")(coverage.weak_spots)
cli.command()(monitor.outcomes)
cli.command()(monitor.monitor)
cli.command()(backtest.backtest)
cli.command("list")(calibrations.list_calibrations)
cli.command()(calibrations.describe)
cli.command()(calibrations.delete)
cli.command()(exports.export)
cli.command("import")(exports.import_file)
cli.command()(sample.sample)
cli.command()(serve.serve)
cli.command()(serve.worker)
cli.command("compile")(serve.compile_now)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"tiltproof {version('tiltproof')}")
        raise typer.Exit


@cli.callback()
def tiltproof(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Prediction sets with coverage guaranteed in every group and tilt that you name."""


def main() -> None:
    try:
        cli()
    except ServiceError as error:
        sys.exit(f"tiltproof: {with_flags(error.detail)}")
    except ValidationError as error:
        fault = error.errors()[0]
        rule = fault["msg"].removeprefix("Value error, ")
        sys.exit(f"tiltproof: TILTPROOF_{str(fault['loc'][0]).upper()}: {rule}.")
