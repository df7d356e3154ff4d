"""What `tiltproof serve --demo` prints."""

import typer

from tiltproof.services.server.demo import set_up_demo
from tiltproof.services.server.engine import Engine

EXAMPLE = """\
curl {url}/predict-set -H 'Content-Type: application/json' -d '{{"calibration": "flights",
  "data": [{{"predicted": 3.2, "carrier": "UA", "origin": "EWR", "hour": 18, "month": 7}}]}}'"""


def show_demo(engine: Engine, url: str) -> None:
    typer.echo("Calibrating on New York flights of 2013. The first run also compiles the solvers.")
    groups = set_up_demo(engine)
    typer.echo("\nCoverage of held-out flights, for a target of 90%:\n")
    typer.echo(f"  {'':<20}{'flights':>9}{'split conformal':>17}{'tiltproof':>11}")
    for group, flights, split, conditional in groups:
        typer.echo(f"  {group:<20}{flights:>9,}{split:>17.1%}{conditional:>11.1%}")
    typer.echo(f"\nOpen the dashboard at {url}, browse the API at {url}/docs, or try:\n")
    typer.echo(EXAMPLE.format(url=url) + "\n")
