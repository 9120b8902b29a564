"""The commands that do slow work once, ahead of any query: download, convert and warm."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mosp._cli.graph_flags import ClosedAreas, GraphGroup
from mosp._cli.outputs import check_outputs
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import note, status

_ENDING = ".mospgraph"


def download(
    name: Annotated[str, Argument(help="nyc")],
    folder: Annotated[
        Path | None, Option(help="By default MOSP_DATA_DIR, or else your cache folder.")
    ] = None,
    url: Annotated[
        list[str] | None,
        Option(help="A web folder with the files, in place of the usual two. Repeat for more."),
    ] = None,
) -> None:
    """Download the New York road network (9 MB), check it, and print its folder."""
    from mosp_datasets import download_nyc

    if name.lower() != "nyc":
        raise ValueError(f"unknown data set {name!r}; the only one is nyc")
    started = set()

    def report(file: str, done: int, size: int) -> None:
        if file not in started:
            started.add(file)
            note(f"Downloading {file}")
        show(f"{file}: {done / 1e6:.1f} MB", done / size if size else None)

    with status() as show:
        print(download_nyc(folder, addresses=url, progress=report))


def convert(
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[GRAPH]... [OUTPUT]", help=f"What --graph takes, and then a name that ends in {_ENDING}."
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="In place of OUTPUT, with any name.")
    ] = None,
    *,
    avoid_areas: ClosedAreas = None,
    graph: GraphGroup,
    table: TableGroup,
) -> None:
    """Read a map once, and save it with its preprocessing. --graph then opens it in a moment."""
    names = [*(graph.names or ()), *(files or ())]
    # Without the ending, a forgotten output would overwrite the last input.
    if output is None and files and files[-1].lower().endswith(_ENDING):
        output = Path(names.pop())
    if output is None or not names:
        raise ValueError(f"name a graph and where to save it, as in: mosp convert map.osm.pbf map{_ENDING}")
    graph = dataclasses.replace(graph, names=names)
    check_outputs(None, output, inputs=[*graph.files, *(avoid_areas or ())])
    network = graph.load(table, avoid_areas)
    network.save(output)
    sizes = f"{network.node_count:,} nodes and {network.arc_count:,} arcs"
    note(f"Wrote {output}: {sizes}, with {', '.join(network.objectives)}.")


def warm(
    threads: Annotated[int | None, Option(min=1, help="Cores to compile on. By default all.")] = None,
) -> None:
    """Compile every kernel now, so that no later run waits for the compiler."""
    import mosp

    with status() as show:
        count = mosp.warm(threads=threads, progress=lambda done: show(f"compiled {done:.0%}", done))
    note(f"Compiled {count} kernel{'s' * (count > 1)}." if count else "Nothing was left to compile.")
