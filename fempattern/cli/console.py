"""Data goes to standard output; progress, warnings and errors to standard error."""

import json
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

import typer

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _plain(text: str, stream: TextIO) -> str:
    """Users' text cannot steer the terminal, and a narrow encoding cannot fail."""
    encoding = stream.encoding or "utf-8"
    return _CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding)


def show(text: str) -> None:
    typer.echo(_plain(text, sys.stdout))


def show_json(content: Any) -> None:
    typer.echo(json.dumps(content, indent=2))


def tell(text: str) -> None:
    _to_stderr(_plain(text, sys.stderr))


def _to_stderr(text: str) -> None:
    try:
        typer.echo(text, err=True)
    except BrokenPipeError:  # nobody is listening, but the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def complain(kind: str, text: str) -> None:
    heading = typer.style(f"{kind}:", fg="red" if kind == "Error" else "yellow", bold=True)
    _to_stderr(f"{heading} {_plain(text, sys.stderr)}")


@contextmanager
def progress_bar(*, quiet: bool = False) -> Iterator[Callable[[str, float | None], None]]:
    """Yields a function of a text and the share that is done, or None if that is unknown."""
    if quiet or not sys.stderr.isatty():
        yield lambda text, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=5
    ) as bar:
        task = bar.add_task("preparing (the first run compiles)", total=None)
        yield lambda text, share: bar.update(
            task, description=text, completed=share or 0, total=None if share is None else 1
        )


class Interruption:
    """Ctrl-C and SIGTERM. While `is_patient`, the first one only sets `requested`."""

    def __init__(self) -> None:
        self.requested = self.is_patient = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)

    def _handle(self, *_: Any) -> None:
        if self.requested or not self.is_patient:
            raise KeyboardInterrupt
        self.requested = True
