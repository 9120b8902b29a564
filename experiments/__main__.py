"""`python -m experiments`: the paper's study and the benchmarks."""

import typer

from experiments.benchmarks import commands as benchmarks
from experiments.study import commands as study
from mosp.internal.commands import run_app

app = typer.Typer(
    help="The paper's study and the benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
study.add_commands(app)
benchmarks.add_commands(app)

if __name__ == "__main__":
    run_app(app, "python -m experiments", None)
