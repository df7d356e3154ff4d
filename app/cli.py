"""The `tiltproof` command."""

import sys

import typer
from pydantic import ValidationError

from tiltproof.app.commands import calibrate, coverage, predict, sample, serve
from tiltproof.app.commands.wording import with_flags
from tiltproof.services.errors import TiltproofError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(calibrate.calibrate)
cli.command()(predict.predict)
cli.command()(coverage.coverage)
cli.command("list")(calibrate.list_calibrations)
cli.command()(sample.sample)
cli.command()(serve.serve)
cli.command()(serve.worker)
cli.command("compile")(serve.compile_now)


@cli.callback()
def tiltproof() -> None:
    """Prediction sets with coverage guaranteed in every group and tilt that you name."""


def main() -> None:
    try:
        cli()
    except TiltproofError as error:
        sys.exit(f"tiltproof: {with_flags(error.detail)}")
    except ValidationError as error:
        fault = error.errors()[0]
        rule = fault["msg"].removeprefix("Value error, ")
        sys.exit(f"tiltproof: TILTPROOF_{str(fault['loc'][0]).upper()}: {rule}.")
