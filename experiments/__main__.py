"""`python -m experiments`: the paper's study and the benchmarks."""

import importlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

import typer
from typer import Exit, Option

from mosp._cli.main import run_app
from mosp._cli.options import names_in
from mosp._cli.terminal import note

app = typer.Typer(
    help="The paper's study and the benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Out = Annotated[Path, Option(metavar="FOLDER", help="Where results go.")]
Smoke = Annotated[bool, Option("--smoke", help="A few tiny generated inputs, to see that it all runs.")]
Peers = Annotated[
    list[str] | None,
    Option(metavar="NAME=PATH", help="A peer's program: roadhog, mohs, boa, tmda3, tmda5 or moastarv."),
]
Release = Annotated[
    Path | None, Option(metavar="FOLDER", help="An earlier checkout of mosp to compare with.")
]
_STUDIES = {
    "all": ("Run the whole study. Run it again with the same --out to resume.", ("sum", "union", "trees")),
    "sums": ("Time every method on Pareto sums.", ("sum",)),
    "unions": ("Time every method on Pareto unions.", ("union",)),
    "trees": ("Measure the height, balance and checks of the three trees.", ("trees",)),
}


def _choose(texts: list[str] | str | None, valid: Collection[str], what: str) -> list[str]:
    by_lower = {name.lower(): name for name in valid}
    for name in names_in(texts):
        if name.lower() not in by_lower:
            raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(valid)}")
    return [by_lower[name.lower()] for name in names_in(texts)]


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
        (scale,) = _choose(scale, design.SCALES, "scale")
        settings = design.SCALES[scale]._replace(timeout=timeout or design.SCALES[scale].timeout)
        methods = _choose(
            method, dict.fromkeys(mosp_filters.methods("union") + mosp_filters.methods("sum")), "method"
        )
        families = _choose(family, design.WIDTHS, "family") or list(design.WIDTHS)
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
            and any(at.family in design.VARIANTS for at in todo)
            and not mosp_datasets.has_nyc()
        ):
            raise ValueError(
                "RW, RWP and RWC need New York: run `mosp download nyc`, "
                "or choose other families with --family"
            )
        if todo:
            runner.run_times(
                todo,
                methods,
                settings,
                Instances(cache or out / "instances", seed, scale == "smoke", note),
                out,
                seed,
                note,
            )
        if "trees" in parts:
            runner.run_trees(settings, out, seed, note)
        report(out)

    return command


for _name, (_help, _parts) in _STUDIES.items():
    app.command(_name, help=_help)(_study_command(_parts))


@app.command()
def report(out: Out = Path("results")) -> None:
    """Make the speed-up tables and the figures again from the CSV files."""
    from experiments.study.report import report as write_report

    failures = write_report(out)
    print(out / "report.md")
    if failures:
        raise ValueError("; ".join(failures))


def _finish(text: str) -> None:
    print(text)
    raise Exit(int("ANSWERS DIFFER" in text))


@app.command()
def bench_filters(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None, Option(help="Only these of headline, grid, degenerate, memory and seeds.")
    ] = None,
    timeout: Annotated[float, Option(min=0.001, max=1e6, help="Seconds for a rival's run in the grid.")] = 5,
    smoke: Smoke = False,
) -> None:
    """Time the filters beside whichever of moocore, paretoset, pymoo and pygmo are installed."""
    from experiments import bench_filters as bench

    _finish(
        bench.run(_choose(section, bench.SECTIONS, "section") or bench.SECTIONS, smoke, out, timeout, note)
    )


def _programs(texts: list[str] | None) -> dict[str, Path]:
    from experiments.search_peers import PROGRAMS

    programs = {}
    for name, _, path in (text.partition("=") for text in texts or ()):
        if name not in PROGRAMS or not Path(path).is_file():
            raise ValueError(
                f"--peer is {name}={path}; it needs one of {', '.join(PROGRAMS)}, then = and an existing file"
            )
        programs[name] = Path(path)
    return programs


@app.command()
def bench_exact(
    out: Out = Path("results"),
    data: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Has the query files; by default the folder above New York's."),
    ] = None,
    queries: Annotated[
        list[str] | None,
        Option(
            help="Only these of two, budgets, three, five, hardest, stops, tiny, netmaker, grid and dense."
        ),
    ] = None,
    peer: Peers = None,
    release: Release = None,
    timeout: Annotated[float, Option(min=0.001, help="Seconds for one query.")] = 120,
    peer_timeout: Annotated[float, Option(min=0.001, help="The same, for a peer.")] = 20,
    smoke: Smoke = False,
) -> None:
    """Time exact search on whole query sets, and plot the queries solved against time."""
    from experiments import bench_exact as bench
    from experiments.exact_sets import SETS, grid
    from mosp_datasets._nyc import data_folder

    rivals = bench.Rivals(_programs(peer), release, timeout, peer_timeout)
    names, folder = (
        _choose(queries, SETS, "set of queries") or list(SETS),
        data or data_folder().parent,
    )
    sets = [grid(8, 3)] if smoke else (each for name in names for each in SETS[name](folder))
    _finish(bench.run(sets, rivals, out, note))


@app.command()
def bench_search(
    out: Out = Path("results"),
    peer: Peers = None,
    queries: Annotated[
        list[str] | None, Option(help="Of table, ranked, hardest and large. By default the first two.")
    ] = None,
    sources: Annotated[int, Option(min=1, help="Seeded sources for the ranked queries.")] = 2,
    seed: int = 0,
    timeout: Annotated[float, Option(min=0.001, help="Seconds for one query.")] = 150,
    smoke: Smoke = False,
) -> None:
    """Time single queries with every peer whose program is given, and on a large city."""
    from experiments import bench_search as bench

    programs = _programs(peer)
    sets = _choose(queries, ("table", "ranked", "hardest", "large"), "set of queries") or ["table", "ranked"]
    cases = list(bench.ranked_cases(1, seed, 400)) if smoke else bench.cases_of(sets, sources, seed)
    _finish(bench.run(cases, programs, out, 3, timeout, note))


@app.command()
def bench_trips(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None, Option(help="Only these of cover, auto, three, short, peers and fine.")
    ] = None,
    pairs: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV of source and target. By default 100 seeded pairs.")
    ] = None,
    release: Release = None,
    mohs: Annotated[
        Path | None, Option(metavar="PATH", exists=True, dir_okay=False, help="The program with A*pex.")
    ] = None,
    smoke: Smoke = False,
) -> None:
    """Time approximate search on whole sets of random trips."""
    from experiments import bench_trips as bench

    sections, city = _choose(section, bench.SECTIONS, "section") or list(bench.SECTIONS), 400 * smoke
    ends = bench.read_pairs(pairs) if pairs else bench.drawn_pairs(3 if smoke else 100, city)
    _finish(bench.run(bench.Trips(ends, city, release, mohs), sections, city, out, note))


@app.command()
def bench_service(
    out: Out = Path("results"),
    clients: Annotated[int, Option(min=1, max=256)] = 32,
    seconds: Annotated[float, Option(min=0.1, max=3600)] = 60,
    smoke: Smoke = False,
) -> None:
    """Load a server of its own, on loopback, with short and hopeless queries."""
    from experiments import bench_service as bench

    _finish(bench.run(clients, seconds, smoke, out))


@app.command()
def bench_tools(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None, Option(help="Only these of start-up, batch, tables and figures.")
    ] = None,
) -> None:
    """Time start-up, batches, large tables and figures."""
    from experiments import bench_tools as bench

    _finish(bench.run(_choose(section, bench.SECTIONS, "section") or list(bench.SECTIONS), out, note))


if __name__ == "__main__":
    run_app(app, "python -m experiments", None)
