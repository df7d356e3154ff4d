"""Say why a first run is slow."""

from contextlib import AbstractContextManager

from numba.core import event

from tiltproof.app.commands.display import note


class CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            note("Compiling the solvers. Later runs load them from disk.")

    def on_end(self, event: object) -> None:
        """One notice serves for all the kernels."""


def compile_notice() -> AbstractContextManager[object]:
    listening: AbstractContextManager[object]
    listening = event.install_listener("numba:compile", CompileNotice())
    return listening
