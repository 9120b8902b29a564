"""The `mosp` command, and its subcommands."""

import atexit
import copy
import gc
import os
import sys
from typing import Annotated

import typer

from mosp._cli import comparing, matrix, preparing, reach, routing, serving, tables
from mosp._cli.flags import with_groups
from mosp._cli.terminal import run_app
from mosp._query.option_values import PLACE

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from mosp import __version__

        print(f"mosp {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Exact multi-objective routing and Pareto filtering. Start with `mosp demo`."""


for _command in (
    *(routing.demo, routing.route, routing.batch, reach.reach, matrix.matrix),
    *(serving.serve, preparing.convert),
    *(tables.front, tables.union, tables.sum_, comparing.compare, tables.plot, tables.methods),
    *(preparing.download, preparing.warm),
):
    app.command(_command.__name__.rstrip("_"))(with_groups(_command))


def run(arguments: list[str] | None = None) -> None:
    # Collecting what imports create, while they run and again at exit, is a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    words = sys.argv[1:] if arguments is None else arguments
    # Typer works out every command's flags before it looks at the first word.
    named = copy.copy(app)
    named.registered_commands = [info for info in app.registered_commands if [info.name] == words[:1]]
    if arguments is None and words[:1] == ["route"]:
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Typer's would scan every installed package
        gc.set_threshold(1_000_000)  # more objects than the imports make; one query leaves little garbage
    # A western longitude starts with a minus, and would be taken for an option.
    words = [f"@{word}" if word.startswith("-") and PLACE.fullmatch(word) else word for word in words]
    run_app(named if named.registered_commands else app, "mosp", words)
