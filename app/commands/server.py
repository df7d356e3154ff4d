"""The flags that choose between the local database and a server."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tiltproof.app.commands import display
from tiltproof.app.commands.backend import Backend
from tiltproof.app.commands.options import Fields, UserFile
from tiltproof.services.common.validation import validated
from tiltproof.services.operations import Operation


@dataclass(frozen=True)
class ServerFlags:
    url: Annotated[
        str | None, Option(help="Use it in place of the local database.", rich_help_panel="Server")
    ] = None
    api_key: Annotated[
        str | None,
        Option(envvar="TILTPROOF_API_KEY", help="The server's key.", rich_help_panel="Server"),
    ] = None

    def run(
        self,
        operation: Operation,
        fields: Fields,
        file: Path | None = None,
        reference: str | None = None,
        task: str | None = None,
    ) -> Any:
        """An operation's reply. The request is checked first, and `task` is shown meanwhile."""
        request = validated(operation.request, fields if file is None else fields | {"data": None})
        content = None if file is None else UserFile.read(file)
        with display.working(task) as progress, self.open() as backend:
            return backend.run(operation, request, content, reference, progress)

    def open(self) -> closing[Backend]:
        if self.url is not None:
            from tiltproof.app.commands.remote import Remote

            return closing(Remote(self.url, self.api_key))
        from tiltproof.app.commands.local import Local

        return closing(Local())
