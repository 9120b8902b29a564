"""The commands of the study. They import what they need when they run."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from experiments.options import Out, choose
from mosp.internal.commands import note

_STUDIES = {
    "all": ("Run the whole study. Run it again with the same --out to resume.", ("sum", "union", "trees")),
    "sums": ("Time every method on Pareto sums.", ("sum",)),
    "unions": ("Time every method on Pareto unions.", ("union",)),
    "trees": ("Measure the height, balance and checks of the three trees.", ("trees",)),
}


def _study_command(parts: tuple[str, ...]) -> Callable[..., None]:
    def command(
        scale: Annotated[
            str, Option(help="smoke, quick, largest (the paper's largest sizes only) or paper.")
        ] = "quick",
        out: Out = Path("results"),
        family: Annotated[list[str] | None, Option(help="Only these data families.")] = None,
        method: Annotated[list[str] | None, Option(help="Only these methods.")] = None,
        plugin: Annotated[
            list[str] | None, Option(metavar="MODULE", help="Import this first, to register your methods.")
        ] = None,
        seed: Annotated[int, Option(min=0, max=2**62)] = 0,
        timeout: Annotated[
            float | None, Option(min=0.001, max=1e6, help="Seconds for one run, in place of the scale's.")
        ] = None,
        cache: Annotated[
            Path | None, Option(metavar="FOLDER", help="Where instances are kept; by default in --out.")
        ] = None,
        roads: Annotated[
            list[str] | None,
            Option(
                metavar="NAME|FILE",
                help="A DIMACS map in place of New York: such as BAY, or distances, then times.",
            ),
        ] = None,
    ) -> None:
        import mosp_datasets
        import mosp_filters
        from experiments.study import design, runner
        from experiments.study.instances import Instances

        for module in plugin or ():
            try:
                importlib.import_module(module)
            except ImportError as error:
                raise ValueError(f"cannot import {module!r}: {error}") from None
        (scale,) = choose(scale, design.SCALES, "scale")
        settings = design.SCALES[scale]._replace(timeout=timeout or design.SCALES[scale].timeout)
        methods = choose(
            method, dict.fromkeys(mosp_filters.methods("union") + mosp_filters.methods("sum")), "method"
        )
        families = choose(family, design.WIDTHS, "family") or list(design.WIDTHS)
        todo = [
            at
            for name in families
            for part in parts
            if part != "trees"
            for at in design.instances(scale, part, name)
        ]
        todo.sort(key=lambda at: (families.index(at.family), at.width))  # so that each graph is loaded once
        if (
            scale != "smoke"
            and not roads
            and any(at.family in design.VARIANTS for at in todo)
            and not mosp_datasets.has_nyc()
        ):
            raise ValueError(
                "RW, RWP and RWC need New York: run `mosp download nyc`, "
                "name another map with --roads, or choose other families with --family"
            )
        if todo:
            runner.run_times(
                todo,
                methods,
                settings,
                Instances(cache or out / "instances", seed, scale == "smoke", note, roads or ()),
                out,
                seed,
                note,
            )
        if "trees" in parts:
            runner.run_trees(settings, out, seed, note)
        report(out)

    return command


def report(out: Out = Path("results")) -> None:
    """Make the speed-up tables and the figures again from the CSV files."""
    from experiments.study.report import report as write_report

    failures = write_report(out)
    print(out / "report.md")
    if failures:
        raise ValueError("; ".join(failures))


def add_commands(app: typer.Typer) -> None:
    for name, (text, parts) in _STUDIES.items():
        app.command(name, help=text)(_study_command(parts))
    app.command()(report)
