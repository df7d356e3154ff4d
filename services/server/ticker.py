"""A chore that repeats on a thread of its own."""

import logging
import threading
from collections.abc import Callable
from typing import Self

from tiltproof.services.common.errors import UnavailableError

logger = logging.getLogger(__name__)


class Ticker:
    """Starts at once. A chore that fails is tried again at the next tick."""

    def __init__(self, name: str, seconds: float, chore: Callable[[], object]) -> None:
        self._seconds, self._chore = seconds, chore
        self._woken, self._stopped = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._stopped:
            self._woken.wait(self._seconds)
            self._woken.clear()
            try:
                if not self._stopped:
                    self._chore()
            except UnavailableError:
                pass  # the database logs its own failures
            except Exception:
                logger.exception("The chore %r failed.", self._thread.name)

    def wake(self) -> None:
        """Tick now, or as soon as the chore under way ends."""
        self._woken.set()

    def stop(self, wait: float = 2.0) -> None:
        self._stopped = True
        self._woken.set()
        self._thread.join(wait)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
