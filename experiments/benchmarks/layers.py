"""`bench-layers`: objectives from layers, the price of attributes, open terrain, and choosing options."""

import contextlib
import itertools
import math
import pickle
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.checkouts import THIS_CHECKOUT, Checkout, Network
from experiments.benchmarks.peers import covers
from experiments.inputs import drawn_pairs, load, yardstick
from experiments.reporting import Jobs, disagreement, rounded
from experiments.timing import in_fresh_process, in_turns, peak_memory, seconds_of
from mosp.internal.searches import attribute_bytes


class Settings(NamedTuple):
    maps: Path  # has the extracts and their layers, and has networks beside it
    city: int  # the size of a generated one in place of New York, or 0
    release: Path | None  # for `attributes`, one that keeps none


def attributes(settings: Settings) -> Jobs:
    """The graph's own bytes are those of its pickle, which is less than it takes in memory."""
    tables = sorted((settings.maps.parent / "networks").glob("*-link.csv"))
    with Checkout() as ours, Checkout(settings.release or THIS_CHECKOUT) as theirs:
        for path in *sorted(settings.maps.glob("*.osm.pbf")), *tables:
            rounds = [[each.read(path, None) for each in (ours, theirs)] for _ in range(8)]
            with warnings.catch_warnings(action="ignore"):
                graph = mosp.read_graph(path)
            size = attribute_bytes(graph)
            longer = median(with_them / without for with_them, without in rounds[1:])
            yield (
                f"What attributes add to {path.name}",
                f"{longer - 1:.0%} to the time, {size / (len(pickle.dumps(graph)) - size):.0%} to the bytes",
            )


def _beside_reading(
    title: str, extract: Path, find: Callable[..., Any], layer: Path, **options: Any
) -> tuple[str, str]:
    read = partial(mosp.read_graph, extract, mode="cycling")
    with warnings.catch_warnings(action="ignore"):
        reading, ours = in_turns(read, partial(find, read(), layer, **options))
    return title, f"{rounded(ours)} s; reading the extract {rounded(reading)} s; {ours / reading:.2f}×"


def climb(settings: Settings) -> Jobs:
    extract, layer = settings.maps / "portland.osm.pbf", settings.maps / "portland-ned.tif"
    yield _beside_reading("Climb for all of Portland", extract, mosp.costs.climb, layer)


def slope(settings: Settings) -> Jobs:
    extract, layer = settings.maps / "portland.osm.pbf", settings.maps / "portland-ned.tif"
    yield _beside_reading("Slope for all of Portland", extract, mosp.costs.slope, layer)


def rules(settings: Settings) -> Jobs:
    """Seeded cycle trips in Portland. Each kind of objective takes the place of climb."""
    heights = settings.maps / "portland-ned.tif"
    with warnings.catch_warnings(action="ignore"):
        graph = mosp.read_graph(settings.maps / "portland.osm.pbf", ["length", "travel_time"], mode="cycling")
        climbs, slopes = mosp.costs.climb(graph, heights), mosp.costs.slope(graph, heights)
        energy = _watt_hours(graph, climbs - mosp.costs.climb(_reversed(graph), heights))
    lengths, times = (graph.with_objectives([name]) for name in graph.objectives)
    signing = partial(times.with_costs, {"energy": energy}, signed=["energy"])
    (seconds,), unit = in_turns(signing), yardstick(settings.city)
    yield (
        f"Adding an energy that is negative on {np.mean(energy < 0):.0%} of the arcs, with its potentials",
        f"{seconds / unit:.2f} yardsticks",
    )
    trips = np.random.default_rng(0).choice(np.array(graph.nodes), (100, 2)).tolist()

    def route_count(each: mosp.Graph) -> int:
        return sum(len(mosp.find_routes(each, source, target, threads=1)) for source, target in trips)

    for title, base, ruled in (
        (
            "length and the worst slope",
            lengths,
            lengths.with_costs({"slope": slopes}, combine={"slope": "max"}),
        ),
        ("time and that energy", times, signing()),
        (
            "time and that energy, unrounded",
            times,
            times.with_costs({"energy": energy / 0.7}, signed=["energy"]),
        ),
    ):
        graphs = ruled, base.with_costs({"climb": climbs})
        ours, theirs = in_turns(*(partial(route_count, each) for each in graphs), seconds=3)
        yield (
            f"100 exact fronts of {title}",
            f"{ours / unit:.1f} yardsticks, {ours / theirs:.2f}× the time with climb; "
            "{:,} routes against {:,}".format(*map(route_count, graphs)),
        )


def _reversed(graph: mosp.Graph) -> mosp.Graph:
    places = dict(zip(graph.nodes, np.asarray(graph.coordinates).tolist(), strict=True))
    return mosp.Graph.from_arcs(
        graph.heads, graph.tails, graph.costs, coordinates=places, attributes=graph.attributes
    )


def _watt_hours(graph: mosp.Graph, rises: np.ndarray) -> np.ndarray:
    """A vehicle of 1.5 t that rolls at 1%. Its motor is 90% efficient, and it regains 65% of any surplus."""
    work = 1500 * 9.81 * (0.01 * graph.costs[:, 0] + rises) / 3600
    return np.where(work > 0, work / 0.9, work * 0.65).round(3)


def raster(settings: Settings) -> Jobs:
    cells, seconds, peak = in_fresh_process(_timed_raster, settings.maps / "N42E001.hgt.zip")
    yield (
        f"A graph of an SRTM tile, with {cells:,} open cells",
        f"{seconds / yardstick(settings.city):.0f} yardsticks, {rounded(seconds)} s; "
        f"the process's peak is {(peak or 0) / 1e6:,.0f} MB",
    )


def _timed_raster(tile: Path) -> tuple[int, float, int | None]:
    build = partial(mosp.Graph.from_raster, elevation=tile)
    cells = build().node_count  # which also imports GDAL
    return cells, seconds_of(build), peak_memory()


_CELL_METRES, _NO_DATA = (92.6, 68.3), -32768  # of that tile: north to south, and west to east
_WINDOWS = (400, 400), (500, 100)  # their top rows and left columns


def terrain(settings: Settings) -> Jobs:
    """A trip from corner to corner of some windows of the tile, with the graph's building and preparing."""
    with zipfile.ZipFile(settings.maps / "N42E001.hgt.zip") as tile:
        heights = np.frombuffer(tile.read("N42E001.hgt"), ">i2").reshape(1201, -1).astype(np.int64)
    side, unit = 60 if settings.city else 460, yardstick(settings.city)
    ends = 40 * side + 50, (side - 40) * side + side - 50
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        folders = THIS_CHECKOUT, *filter(None, [settings.release])
        checkouts = [stack.enter_context(Checkout(each)) for each in folders]
        for (objectives, epsilon), (top, left) in itertools.product([(2, 0), (3, 0.05)], _WINDOWS):
            tails, heads, costs = _terrain_arcs(heights[top : top + side, left : left + side])
            np.savez(file := f"{folder}/arcs.npz", tails=tails, heads=heads, costs=costs[:, :objectives])
            network = Network(objectives, file=file)
            ours, *others = (each.ask_afresh(network, *ends, epsilon=epsilon) for each in checkouts)
            figures = [f"{ours.seconds / unit:.0f} yardsticks", f"{len(ours.costs):,} routes"]
            figures += [] if epsilon else [f"their costs add up to {ours.costs.sum(axis=0).tolist()}"]
            for theirs in others:
                agrees = covers(ours.costs, theirs.costs, epsilon) and covers(
                    theirs.costs, ours.costs, epsilon
                )
                figures.append(
                    f"the release {theirs.seconds / unit:.0f} yardsticks and {len(theirs.costs):,} routes, "
                    f"{theirs.seconds / ours.seconds:.2f}×{disagreement(agrees)}"
                )
            yield f"Terrain at {top}, {left}: {objectives} objectives, ε = {epsilon}", "; ".join(figures)


def _terrain_arcs(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join each cell to its 8 neighbours. The costs are metres, ascent, and a price for steepness."""
    cells = np.where(heights == _NO_DATA, -1, np.arange(heights.size).reshape(heights.shape))
    parts, framed = [], np.pad(cells, 1, constant_values=-1)
    for down, right in itertools.product((-1, 0, 1), repeat=2):
        others = np.roll(framed, (-down, -right), (0, 1))[1:-1, 1:-1]
        tails, heads = (each[(cells >= 0) & (others >= 0) & (cells != others)] for each in (cells, others))
        metres = np.full(len(tails), round(math.hypot(down * _CELL_METRES[0], right * _CELL_METRES[1])))
        rises = heights.take(heads) - heights.take(tails)
        parts.append(np.column_stack([tails, heads, metres, rises.clip(0), 10 * rises**2 // metres]))
    arcs = np.concatenate(parts)
    return arcs[:, 0], arcs[:, 1], arcs[:, 2:]


def accidents(settings: Settings) -> Jobs:
    extract, layer = settings.maps / "helsinki-south.osm.pbf", settings.maps / "helsinki-accidents.csv"
    yield _beside_reading(
        "Accidents on Helsinki, within 20 m", extract, mosp.costs.exposure, layer, within=20, crs=3879
    )


def points(settings: Settings) -> Jobs:
    """Each lies some 50 m from a random node, so they are where the streets are."""
    graph, random, count = (
        load(2, settings.city),
        np.random.default_rng(0),
        10_000 if settings.city else 10**6,
    )
    places = random.choice(np.asarray(graph.coordinates), count) + random.normal(0, 0.0005, (count, 2))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "points.csv"), places, "%.7f", ",", header="lon,lat", comments="")
        for within in 20, 200:
            seconds, peak = in_fresh_process(_timed_points, settings.city, path, within)
            yield (
                f"{count:,} points from a CSV file, within {within} m",
                f"{seconds / yardstick(settings.city):.0f} yardsticks, {rounded(seconds)} s; "
                f"the process's peak is {(peak or 0) / 1e6:,.0f} MB",
            )


def _timed_points(city: int, path: Path, within: float) -> tuple[float, int | None]:
    graph = load(2, city)
    return seconds_of(partial(mosp.costs.exposure, graph, path, within=within)), peak_memory()


def options(settings: Settings) -> Jobs:
    """On the exact fronts of the first seeded trips with 3 objectives that have enough routes."""
    graph, size, found = load(3, settings.city), 20 if settings.city else 20_000, 0
    for trip in drawn_pairs(100, settings.city):
        routes = mosp.find_routes(graph, *trip, time_limit=10)
        if routes.complete and len(routes) >= size:
            some = routes[np.linspace(0, len(routes) - 1, size).astype(int)]
            times = in_turns(*(partial(some.alternatives, count) for count in (4, 10)))
            figures = " and ".join(f"{seconds / yardstick(settings.city):.1f}" for seconds in times)
            yield (
                f"4 and 10 options among {size:,} routes from {trip[0]} to {trip[1]}",
                f"{figures} yardsticks",
            )
            if (found := found + 1) == 3:
                return


SECTIONS: dict[str, Callable[[Settings], Jobs]] = {
    "attributes": attributes,
    "climb": climb,
    "slope": slope,
    "rules": rules,
    "raster": raster,
    "terrain": terrain,
    "accidents": accidents,
    "points": points,
    "options": options,
}
