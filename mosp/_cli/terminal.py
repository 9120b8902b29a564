"""Results go to standard output; notes, progress and failures go to standard error."""

import contextlib
import functools
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import typer

_FIRST_SHOWN_SECONDS = 0.5
_LOGGED_EVERY_SECONDS = 10
# An argument stands in backticks as a word of its own, or is the subject of a check's error.
_ARGUMENT = re.compile(r"(?<![^\s(])`([a-z_]+)(?:=([^`]*))?`")
_SUBJECT = re.compile(r"[a-z_]+(?= (is|has|needs) )")
_FLAGS = {"bounds": "bound", "no_directed": "undirected"}  # any other is spelled as its argument is
# Results keep their sentences in files and show them in Python, so these have no backticks.
_IN_RESULTS = {
    'Try epsilon="auto"': "Try --epsilon auto",
    "by avoid, avoid_arcs or avoid_areas": "by --avoid, --avoid-arcs or --avoid-areas",
}
_running: list[typer.Typer] = []


@functools.lru_cache(1)
def _flags_of(application: typer.Typer) -> set[str]:
    """Typer builds every command anew when asked, so this waits until a message needs it."""
    group: Any = typer.main.get_command(application)
    commands = getattr(group, "commands", {"": group}).values()
    return {flag for one in commands for each in one.params for flag in (*each.opts, *each.secondary_opts)}


def _flag_for(argument: str) -> str | None:
    """None if the running command has no such flag. The word is then the user's own, or Python's alone."""
    flag = f"--{_FLAGS.get(argument, argument).replace('_', '-')}"
    return flag if _running and flag in _flags_of(_running[-1]) else None


def in_flags(text: str) -> str:
    """Messages name an argument as Python does, in backticks: `decimal=","` is --decimal , here."""

    def respelled(found: re.Match[str]) -> str:
        value = found[2]
        if (flag := _flag_for("no_" * (value == "False") + found[1])) is None:
            return found[0]
        if value in (None, "True", "False"):
            return flag
        texts = re.findall(r'"([^"]*)"', value)
        return f"{flag} {','.join(texts) or value}"

    return _ARGUMENT.sub(respelled, advice_in_flags(text))


def advice_in_flags(result: str) -> str:
    for in_python, here in _IN_RESULTS.items():
        result = result.replace(in_python, here)
    return result


@contextlib.contextmanager
def spelling(argument: str, flag: str) -> Iterator[None]:
    """Within this, errors and warnings give an argument another flag than its own."""
    _FLAGS[argument] = flag
    try:
        yield
    except ValueError as error:
        raise ValueError(in_flags(str(error))) from None
    finally:
        del _FLAGS[argument]


def note(text: str) -> None:
    """Notes quote files, whose control characters must not act on a terminal."""
    text = in_flags(text)
    shown = (letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)
    print("".join(shown), file=sys.stderr)


def output_file(output: Path | None) -> contextlib.AbstractContextManager[BinaryIO]:
    """Without a name, it is standard output."""
    from mosp_datasets.internal.files import atomic_write

    return contextlib.nullcontext(sys.stdout.buffer) if output is None else atomic_write(output)


def emit(pieces: Iterable[bytes], output: Path | None) -> None:
    with output_file(output) as file:
        file.writelines(pieces)
        file.flush()


@contextlib.contextmanager
def status() -> Iterator[Callable[..., None]]:
    """Yield `show(text, fraction=None)`: a live line on a terminal, and a rare one in a log.

    Work that is over in a moment shows nothing.
    """
    started, logged = time.monotonic(), 0.0
    live: Any = None

    def show(text: str, fraction: float | None = None) -> None:
        nonlocal live, logged
        now = time.monotonic()
        if not sys.stderr.isatty():
            logged = logged or now
            if now - logged >= _LOGGED_EVERY_SECONDS:
                logged = now
                note(text)
        elif now - started >= _FIRST_SHOWN_SECONDS:
            live = live or _start_live()
            live.update(
                live.task_ids[0],
                description=text,
                total=None if fraction is None else 1,
                completed=fraction or 0,
            )

    try:
        yield show
    finally:
        if live is not None:
            live.stop()


def _start_live() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    live = Progress(
        BarColumn(16),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    live.add_task("", total=None)
    live.start()
    return live


@contextlib.contextmanager
def interrupt_sets(cancel: threading.Event, is_listening: Callable[[], bool]) -> Iterator[None]:
    """Let the first Ctrl-C set an event, if something is listening to it, rather than raise."""

    def handle(number: int, frame: Any) -> None:
        if cancel.is_set() or not is_listening():
            raise KeyboardInterrupt
        cancel.set()

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def run_app(application: typer.Typer, name: str, arguments: list[str] | None) -> None:
    """Run a command so that bad input ends in one message, not a traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *details: note(f"warning: {message}")
        _running.append(application)
        try:
            application(arguments, prog_name=name)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except (ValueError, OSError, MemoryError) as error:
            text = str(error) or "out of memory"
            if (subject := _SUBJECT.match(text)) and (flag := _flag_for(subject[0])):
                text = flag + text[subject.end() :]
            note(f"error: {text}")
            sys.exit(1)
        finally:
            _running.pop()
