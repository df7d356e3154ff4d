"""The `tiltproof` command."""

import sys
from contextlib import closing
from typing import Annotated

import typer
from pydantic import ValidationError

from services.errors import TiltproofError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cli.callback()
def tiltproof() -> None:
    """Prediction sets with coverage guaranteed in every group and tilt that you name."""


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes.")] = 1,
    demo: Annotated[bool, typer.Option("--demo", help="Calibrate `flights` on real data.")] = False,
) -> None:
    """Run the service."""
    # Imported here, so that --help does not wait for the solvers.
    import uvicorn

    from app.demo import show_demo
    from app.settings import Settings

    # Opening the database first reports a bad setting once, and in plain words.
    with closing(Settings().open_engine()) as engine:
        if demo:
            show_demo(engine, f"http://{host}:{port}")
    uvicorn.run(
        "app.server:create_app",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=False,
        ws="none",
    )


def main() -> None:
    try:
        cli()
    except TiltproofError as error:
        sys.exit(f"tiltproof: {error.detail}")
    except ValidationError as error:
        fault = error.errors()[0]
        sys.exit(f"tiltproof: TILTPROOF_{str(fault['loc'][0]).upper()}: {fault['msg']}.")
