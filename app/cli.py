"""The `tiltproof` command."""

import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from tiltproof.app.commands import (
    auditing,
    backtest,
    calibrate,
    calibrations,
    coverage,
    exports,
    monitor,
    sample,
    serve,
)
from tiltproof.app.commands.operations import command_of
from tiltproof.app.commands.wording import with_flags
from tiltproof.services.common.errors import ServiceError
from tiltproof.services.operations import OPERATIONS

BY_HAND = {
    "calibrate": calibrate.calibrate,
    "coverage": coverage.coverage,
    "report_outcomes": monitor.outcomes,
    "monitor": monitor.monitor,
    "backtest": backtest.backtest,
    "audit": auditing.audit,
    "document": auditing.document,
}
"""The operations whose flags are not simply their fields."""

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name, operation in OPERATIONS.items():
    if name in BY_HAND:
        cli.command()(BY_HAND[name])
    elif not operation.http_only:
        cli.command(name.replace("_", "-"), help=operation.summary)(command_of(operation))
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
