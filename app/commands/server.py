"""The flags that choose between the local database and a server."""

from contextlib import closing
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from tiltproof.app.commands.backend import Backend


@dataclass(frozen=True)
class ServerFlags:
    url: Annotated[
        str | None, Option(help="Use it in place of the local database.", rich_help_panel="Server")
    ] = None
    api_key: Annotated[
        str | None,
        Option(envvar="TILTPROOF_API_KEY", help="The server's key.", rich_help_panel="Server"),
    ] = None

    def open(self) -> closing[Backend]:
        if self.url is not None:
            from tiltproof.app.commands.remote import Remote

            return closing(Remote(self.url, self.api_key))
        from tiltproof.app.commands.local import Local

        return closing(Local())
