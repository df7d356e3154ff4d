"""What the experiments share: a server, the options of a run, and the look of the figures."""

import os
import socket
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tiltproof.client import Client, TiltproofError, TiltproofWarning

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
ALPHA = 0.1
START_SECONDS = 600  # the first start compiles the solvers

Array = NDArray[Any]

BLUE, ORANGE, GREEN, PURPLE, RED, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#aa4499",
    "#cc3311",
    "#777777",
)
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 100,
}


@dataclass(frozen=True)
class Run:
    client: Client
    output: Path = FIGURES
    quick: bool = False
    crime: Path | None = None

    def trials(self, full: int) -> int:
        """How many trials to run: a fiftieth in a quick run, and at least two."""
        return max(2, full // 50) if self.quick else full

    def save(self, figure: Figure, name: str) -> None:
        self.output.mkdir(parents=True, exist_ok=True)
        path = self.output / f"{name}.png"
        figure.savefig(path)
        print(f"Drew {path}")


@contextmanager
def serving() -> Iterator[Client]:
    """A client of a new `tiltproof serve`, on a free port and an empty database."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    settings = {k: v for k, v in os.environ.items() if not k.upper().startswith("TILTPROOF_")}
    settings["TILTPROOF_LOG_LEVEL"] = "warning"
    command = [str(Path(sys.executable).with_name("tiltproof")), "serve", "--port", str(port)]
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, env=settings, stdout=subprocess.DEVNULL) as server,
        Client(f"http://127.0.0.1:{port}", api_key="", progress=False) as client,
    ):
        try:
            _wait_for(server, client.url)
            yield client
        finally:
            server.terminate()


def _wait_for(server: "subprocess.Popen[bytes]", url: str) -> None:
    deadline = time.monotonic() + START_SECONDS
    with Client(url, api_key="", retries=0) as probe:
        while server.poll() is None and time.monotonic() < deadline:
            with suppress(TiltproofError):
                probe.list()
                return
            time.sleep(0.1)
    raise RuntimeError("The server did not start. Run `tiltproof serve` to see why.")


@contextmanager
def expecting(text: str) -> Iterator[None]:
    """Hide the server's warnings that hold `text`, which an experiment provokes on purpose."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{text}", TiltproofWarning)
        yield


def panels(columns: int, rows: int = 1, width: float = 10, height: float = 3) -> tuple[Figure, Any]:
    """A figure and its axes. `height` is that of one row, in inches."""
    figure = Figure(figsize=(width, height * rows))
    return figure, figure.subplots(rows, columns)


def bars(axes: Axes, values: pd.DataFrame, errors: pd.DataFrame, colours: list[str]) -> None:
    """Miscoverage against its target, with a cluster for each row and a colour for each column."""
    values.plot.bar(ax=axes, yerr=errors, color=colours, rot=0, width=0.8, xlabel="")
    axes.set_ylabel("Miscoverage")
    axes.margins(y=0.35)
    axes.legend(loc="upper left", ncols=2, columnspacing=1, handlelength=1)
    mark_target(axes)


def mark_target(axes: Axes, level: float = ALPHA) -> None:
    axes.axhline(level, color=RED, linestyle="--", linewidth=1)


def missed(sets: pd.DataFrame, outcomes: Any) -> Array:
    """Whether each outcome is outside its interval. An empty set has NaN ends, and so misses."""
    y = np.asarray(outcomes)
    return np.asarray(~((sets["lower"].to_numpy() <= y) & (y <= sets["upper"].to_numpy())))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")
