"""Results go to stdout. Progress, notes and warnings go to stderr."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import orjson
import typer
from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tiltproof.app.commands.wording import printable, with_flags

PIPED_WIDTH = 10_000
Reply = TypeVar("Reply", bound=BaseModel)


def say(text: str) -> None:
    typer.echo(printable(text))


def note(text: str) -> None:
    Console(stderr=True).print(Text(printable(text)), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {with_flags(warning)}")


def show_json(value: object) -> None:
    typer.echo(orjson.dumps(value, default=str, option=orjson.OPT_INDENT_2))


def show_reply(reply: Reply, as_json: bool, show: Callable[[Reply], None]) -> None:
    """The reply as JSON or as `show` words it, and then its warnings."""
    if as_json:
        show_json(reply.model_dump(mode="json", by_alias=True))
    else:
        show(reply)
    warn(getattr(reply, "warnings", ()))


def show_table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(names):
        # Folded and never cut, since half a number reads as another number.
        table.add_column(
            Text(printable(name)), justify="right" if place else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    console.print(table)


@contextmanager
def working(task: str | None) -> Iterator[Callable[[float], None]]:
    """Yields a function to tell the share that is done. A log gets one line in place of a bar."""
    console = Console(stderr=True)
    if task is None or not console.is_terminal:
        if task is not None:
            note(f"{task}...")
        yield lambda share: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = task, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        key = bar.add_task(task, total=None)
        yield lambda share: bar.update(key, total=1, completed=share)
