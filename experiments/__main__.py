"""`python -m experiments`: the commands of the paper's study and of the benchmarks.

They import what they need when they run.
"""

import importlib
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Exit, Option

from mosp.internal.commands import names_in, note, run_app, search_in

Out = Annotated[Path, Option(metavar="FOLDER", help="Where results go.")]
_SMOKE_NODES = 900
Smoke = Annotated[bool, Option("--smoke", help="A few tiny generated inputs, to see that it all runs.")]
Peers = Annotated[
    list[str] | None,
    Option(metavar="NAME=PATH", help="A peer's program: roadhog, mohs, boa, tmda3, tmda5 or moastarv."),
]
Release = Annotated[
    Path | None, Option(metavar="FOLDER", help="An earlier checkout of mosp to compare with.")
]
Maps = Annotated[
    Path | None,
    Option(metavar="FOLDER", help="Has the extracts and their files; by default maps, beside New York's."),
]
app = typer.Typer(
    help="The paper's study and the benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _choose(texts: list[str] | str | None, valid: Collection[str], what: str = "section") -> list[str]:
    """Return the names that are given, in any letter case, or else all that are valid."""
    by_lower = {name.lower(): name for name in valid}
    for name in names_in(texts):
        if name.lower() not in by_lower:
            raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(valid)}")
    return [by_lower[name.lower()] for name in names_in(texts)] or list(valid)


# The study.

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
        sets: Annotated[
            tuple[str, str] | None,
            Option(
                metavar="FILE FILE", help="Two tables or saved routes of your own, in place of the families."
            ),
        ] = None,
        columns: Annotated[
            list[str] | None, Option(metavar="NAMES", help="The objectives of --sets, as for `mosp front`.")
        ] = None,
        maximise: Annotated[
            list[str] | None, Option(metavar="NAMES", help="Columns of --sets in which more is better.")
        ] = None,
    ) -> None:
        import mosp_datasets
        import mosp_filters
        from experiments.study import design, runner
        from experiments.study.instances import Instances
        from experiments.study.own_sets import OwnSets

        if sets and (family or roads or parts == ("trees",)):
            raise ValueError("--sets is for sums and unions, and takes the place of --family and --roads")
        if (columns or maximise) and not sets:
            raise ValueError("--columns and --maximise describe the files of --sets")
        for module in plugin or ():
            try:
                importlib.import_module(module)
            except ImportError as error:
                raise ValueError(f"cannot import {module!r}: {error}") from None
        (scale,) = _choose(scale, design.SCALES, "scale")
        settings = design.SCALES[scale]._replace(timeout=timeout or design.SCALES[scale].timeout)
        names = dict.fromkeys(mosp_filters.methods("union") + mosp_filters.methods("sum"))
        methods = _choose(method, names, "method")
        if sets:
            own = OwnSets(sets, columns, maximise, note)
            todo = [own.instance(part) for part in parts if part != "trees"]
            runner.run_times(todo, methods, settings, own, out, seed, note)
            report(out)
            return
        families = _choose(family, design.WIDTHS, "family")
        todo = [
            at
            for name in families
            for part in parts
            if part != "trees"
            for at in design.instances(scale, part, name)
        ]
        todo.sort(key=lambda at: (families.index(at.family), at.width))  # so that each graph is loaded once
        needs_nyc = scale != "smoke" and not roads and any(at.family in design.VARIANTS for at in todo)
        if needs_nyc and not mosp_datasets.has_nyc():
            raise ValueError(
                "RW, RWP and RWC need New York: run `mosp download nyc`, "
                "name another map with --roads, or choose other families with --family"
            )
        if todo:
            instances = Instances(cache or out / "instances", seed, scale == "smoke", note, roads or ())
            runner.run_times(todo, methods, settings, instances, out, seed, note)
        if "trees" in parts:
            runner.run_trees(settings, out, seed, note)
        report(out)

    return command


for _name, (_text, _parts) in _STUDIES.items():
    app.command(_name, help=_text)(_study_command(_parts))


@app.command()
def report(out: Out = Path("results")) -> None:
    """Make the speed-up tables and the figures again from the CSV files."""
    from experiments.study.report import report as write_report

    failures = write_report(out)
    print(out / "report.md")
    if failures:
        raise ValueError("; ".join(failures))


# The benchmarks.


@app.command()
def bench_filters(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None, Option(help="Only these of headline, grid, degenerate, memory, seeds and subsets.")
    ] = None,
    timeout: Annotated[float, Option(min=0.001, max=1e6, help="Seconds for a rival's run in the grid.")] = 5,
    smoke: Smoke = False,
) -> None:
    """Time the filters beside whichever of moocore, paretoset, pymoo and pygmo are installed."""
    from experiments.benchmarks import filters as bench

    _finish(bench.run(_choose(section, bench.SECTIONS), smoke, out, timeout, note))


@app.command()
def bench_races(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None,
        Option(help="Only these of few-columns, dominated, ranks, two-sets, many-sets, threads and methods."),
    ] = None,
    release: Release = None,
    lyngesen: Annotated[
        Path | None, Option(metavar="FOLDER", help="A checkout of MOrepo-Lyngesen24.")
    ] = None,
    study: Annotated[
        Path | None, Option(metavar="FOLDER", help="The cache of a study, whose instances the methods get.")
    ] = None,
    smoke: Smoke = False,
) -> None:
    """Time the filters where it is close: few columns, ranks, the release's sums, threads and methods."""
    from experiments.benchmarks import races as bench

    sections = _choose(section, bench.SECTIONS)
    _finish(bench.run(sections, bench.Settings(smoke, release, lyngesen, study), out, note))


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
            help="Only these of two, budgets, rough, three, five, hardest, stops, tiny, netmaker, grid "
            "and dense."
        ),
    ] = None,
    peer: Peers = None,
    search: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|MODULE:FUNCTION",
            help="Race plain, textbook, or a search of your own. Repeat for more.",
        ),
    ] = None,
    release: Release = None,
    timeout: Annotated[float, Option(min=0.001, help="Seconds for one query.")] = 120,
    peer_timeout: Annotated[float, Option(min=0.001, help="The same, for a peer or a --search.")] = 20,
    smoke: Smoke = False,
) -> None:
    """Time exact search on whole query sets, and plot the queries solved against time."""
    from experiments.benchmarks import exact as bench
    from mosp_datasets import data_folder

    for text in search or ():
        if isinstance(name := search_in(text), str) and name not in ("plain", "textbook"):
            raise ValueError(f"--search is {text!r}; use plain, textbook, or MODULE:FUNCTION")
    rivals = bench.Rivals(_programs(peer), release, timeout, peer_timeout, tuple(dict.fromkeys(search or ())))
    names, folder = _choose(queries, bench.SETS, "set of queries"), data or data_folder().parent
    sets = [bench.grid(8, 3)] if smoke else (each for name in names for each in bench.SETS[name](folder))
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
    from experiments.benchmarks import search as bench

    programs = _programs(peer)
    sets = _choose(names_in(queries) or "table,ranked", bench.SETS, "set of queries")
    cases = list(bench.ranked_cases(1, seed, 400)) if smoke else bench.cases_of(sets, sources, seed)
    _finish(bench.run(cases, programs, out, 3, timeout, note))


@app.command()
def bench_trips(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None,
        Option(
            help="Only these of cover, auto, three, short, peers, fine, finest, threads, maps, known, "
            "known_maps and stops."
        ),
    ] = None,
    pairs: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV of source and target. By default 100 seeded pairs.")
    ] = None,
    release: Release = None,
    mohs: Annotated[
        Path | None, Option(metavar="PATH", exists=True, dir_okay=False, help="The program with A*pex.")
    ] = None,
    maps: Maps = None,
    smoke: Smoke = False,
) -> None:
    """Time approximate search on whole sets of random trips."""
    from experiments.benchmarks import trips as bench
    from experiments.inputs import drawn_pairs

    sections, city = _choose(section, bench.SECTIONS), 400 * smoke
    ends = bench.read_pairs(pairs) if pairs else drawn_pairs(3 if smoke else 100, city)
    trips = bench.Trips(ends, city, release, mohs, out if smoke else _maps(maps))
    _finish(bench.run(trips, sections, city, out, note))


@app.command()
def bench_streets(
    out: Out = Path("results"),
    maps: Maps = None,
    section: Annotated[
        list[str] | None, Option(help="Only these of lengths, turns, reading and large.")
    ] = None,
    release: Release = None,
    trips: Annotated[int, Option(min=1, help="Seeded trips on each map.")] = 50,
    millions: Annotated[
        list[float] | None, Option(min=1e-6, help="The nodes of a large extract. By default 3, and then 10.")
    ] = None,
) -> None:
    """Compare street rules with OSRM's lengths, and measure turn rules, reading and large extracts."""
    from experiments.benchmarks import streets as bench

    with tempfile.TemporaryDirectory() as scratch:
        settings = bench.Settings(_maps(maps), release, trips, millions or [3, 10], Path(scratch))
        _run_jobs(bench.SECTIONS, section, settings, out / "streets.md", "osmium")


@app.command()
def bench_places(
    out: Out = Path("results"),
    maps: Maps = None,
    extract: Annotated[str, Option(help="The file among the maps.")] = "heidelberg.osm.pbf",
    section: Annotated[list[str] | None, Option(help="Only these of trips and placing.")] = None,
    release: Release = None,
    smoke: Smoke = False,
) -> None:
    """Time queries between two places, and the placing of 100,000 points."""
    from experiments.benchmarks import places as bench

    sizes = (2, 50, _SMOKE_NODES) if smoke else (100, 100_000, 0)
    _run_jobs(
        bench.SECTIONS,
        section,
        bench.Settings(_maps(maps) / extract, release, *sizes),
        out / "places.md",
        "osmium",
    )


@app.command()
def bench_layers(
    out: Out = Path("results"),
    maps: Maps = None,
    section: Annotated[
        list[str] | None,
        Option(
            help="Only these of attributes, climb, slope, rules, raster, terrain, accidents, points "
            "and options."
        ),
    ] = None,
    release: Release = None,
    smoke: Smoke = False,
) -> None:
    """Time objectives from layers, attributes, open terrain, and the choice of options."""
    from experiments.benchmarks import layers as bench

    settings = bench.Settings(_maps(maps), _SMOKE_NODES * smoke, release)
    _run_jobs(bench.SECTIONS, section, settings, out / "layers.md")


@app.command()
def bench_reach(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None,
        Option(help="Only these of all, targets, matrix, bounded, cover, best, large, town and access."),
    ] = None,
    release: Release = None,
    multicrit: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="A build of its time_road_instances1. Repeat for more."),
    ] = None,
    routingkit: Annotated[
        Path | None, Option(metavar="PATH", help="A program that makes its matrices.")
    ] = None,
    maps: Maps = None,
    smoke: Smoke = False,
) -> None:
    """Time reach and matrices, beside RoutingKit, a plain search and single queries."""
    from experiments.benchmarks import matrices
    from experiments.benchmarks import reach as bench

    settings = bench.Settings(_SMOKE_NODES * smoke, release, multicrit or [], routingkit, _maps(maps))
    _run_jobs(bench.SECTIONS | matrices.SECTIONS, section, settings, out / "reach.md")


@app.command()
def bench_service(
    out: Out = Path("results"),
    clients: Annotated[int, Option(min=1, max=256)] = 32,
    seconds: Annotated[float, Option(min=0.1, max=3600)] = 60,
    smoke: Smoke = False,
) -> None:
    """Load a server of its own, on loopback, with short and hopeless queries."""
    from experiments.benchmarks import service as bench

    _finish(bench.run(clients, seconds, smoke, out))


@app.command()
def bench_tools(
    out: Out = Path("results"),
    section: Annotated[
        list[str] | None,
        Option(help="Only these of start-up, maps, closures, links, batch, tables and figures."),
    ] = None,
) -> None:
    """Time start-up, maps, batches, large tables and figures."""
    from experiments.benchmarks import tools as bench

    with tempfile.TemporaryDirectory() as scratch:
        _run_jobs(bench.SECTIONS, section, Path(scratch), out / "tools.md", column="time")


def _maps(given: Path | None) -> Path:
    from mosp_datasets import data_folder

    return given or data_folder().parent / "maps"


def _programs(texts: list[str] | None) -> dict[str, Path]:
    from experiments.benchmarks.peers import PROGRAMS

    programs = {}
    for name, _, path in (text.partition("=") for text in texts or ()):
        if name not in PROGRAMS or not Path(path).is_file():
            raise ValueError(
                f"--peer is {name}={path}; it needs one of {', '.join(PROGRAMS)}, then = and an existing file"
            )
        programs[name] = Path(path)
    return programs


def _run_jobs(
    sections: Mapping[str, Callable[[Any], Any]],
    chosen: list[str] | None,
    settings: Any,
    path: Path,
    *packages: str,
    column: str = "result",
) -> None:
    """Run a benchmark whose sections yield jobs with their results, and write those as one table."""
    from experiments.reporting import machine_line, markdown_table, write_text

    rows = []
    for section in _choose(chosen, sections):
        note(f"measuring {section}")
        rows += sections[section](settings)
    write_text(path, text := f"{machine_line(*packages)}\n\n{markdown_table(['job', column], rows)}")
    _finish(text)


def _finish(text: str) -> None:
    from experiments.reporting import DIFFER

    print(text)
    raise Exit(int(DIFFER in text))


if __name__ == "__main__":
    run_app(app, "python -m experiments", None)
