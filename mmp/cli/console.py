"""What the commands share: errors as one message, JSON output, progress, and the cluster connection."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from mmp.base.errors import InputError, MmpError
from mmp.report.wording import visible

BAD_INPUT = 2


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def working(as_json: bool) -> Iterator[None]:
    """Keeps a script's prints out of standard output, and turns an error into one message and an exit status."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except MmpError as error:
        message = visible(": ".join((*error.place, error.cause)))
        print(message, visible(error.remedy), sep="\n", file=sys.stderr)
        if as_json:
            print_json({"error": {"place": error.place, "cause": error.cause, "remedy": error.remedy}})
        # A solver that gives no answer leaves the plan undecided.
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else 1) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """A bar on standard error, if that is a terminal. It leaves no trace."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("loading", total=1.0)
        # A task that reaches its total counts as finished, and its spinner and clock would stop.
        yield lambda step, done: bar.update(task, description=step, completed=min(done, 0.999))


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the dask scheduler at `address`, if there is one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask.", 'In mmp\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise InputError(f"no dask scheduler answers there ({error}).", remedy, (f"--scheduler {address}",)) from None
    with client:
        yield client
