"""A progress bar of plain text, which terminals and notebooks both redraw after a `\\r`."""

import sys
import time

QUIET_SECONDS = 0.5
WIDTH = 30


class Bar:
    """With `shown` as None, it appears once the work proves slow, if a person is watching."""

    def __init__(self, label: str, shown: bool | None) -> None:
        self._label, self._shown = label[:30], shown
        self._started, self._line = time.monotonic(), ""

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._line:
            print(file=sys.stderr, flush=True)

    def show(self, share: float) -> None:
        seconds, shown = time.monotonic() - self._started, self._shown
        if shown is None:
            watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
            shown = watched and seconds >= QUIET_SECONDS
        line = f"{self._label} [{'#' * int(share * WIDTH):.<{WIDTH}}] {share:4.0%} {seconds:.0f} s"
        if shown and line != self._line:
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            self._line = line
