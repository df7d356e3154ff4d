"""`tiltproof sample`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from tiltproof.app.commands.display import say
from tiltproof.saving import save
from tiltproof.services.common.errors import InvalidError, quoted

NEW_ROWS = 1_000


def sample(folder: Annotated[Path, Argument(help="Made if it is missing.")]) -> None:
    """Write flights.csv and new-flights.csv, to try the other commands on."""
    from tiltproof.services.tables.flights import load_flights

    flights = load_flights()
    frames = {"flights.csv": flights.calibration, "new-flights.csv": flights.held_out[:NEW_ROWS]}
    contents = {folder / name: frame.write_csv().encode() for name, frame in frames.items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InvalidError(f"{quoted(path)} holds other rows. Choose another folder.")
    except OSError as error:
        raise InvalidError(f"{quoted(folder)} cannot be used: {error.strerror}.") from None
    for path, content in contents.items():
        save(path, content)
        say(f"Wrote {path}: {frames[path.name].height:,} flights.")
