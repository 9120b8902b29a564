"""`bench-places`: queries between two places beside a release's, and placing many points."""

import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.checkouts import THIS_CHECKOUT, Checkout
from experiments.inputs import yardstick
from experiments.reporting import Jobs, rounded
from experiments.timing import in_turns, seconds_of

_SCATTER = 0.0005  # degrees from a node, which is up to about 50 m
_NEARBY = 0.004  # degrees between the ends of a short trip, at most
_TRAVELLERS = ("driving", 1), ("driving", 4), ("cycling", 2), ("walking", 1)


class Settings(NamedTuple):
    extract: Path
    release: Path | None
    trips: int
    points: int
    city: int  # for the yardstick; 0 for New York


def trips(settings: Settings) -> Jobs:
    with ExitStack() as stack:
        workers = [stack.enter_context(Checkout(each)) for each in (THIS_CHECKOUT, settings.release) if each]
        for mode, count in _TRAVELLERS:
            graph, rng = mosp.read_graph(settings.extract, count, mode=mode), np.random.default_rng(0)
            starts, far = (_near_nodes(graph, rng, settings.trips) for _ in range(2))
            near = np.array([_near_nodes(graph, rng, 1, start)[0] for start in starts])
            for kind, stops in ("across the map", far), ("short", near):
                extract = str(settings.extract), mode, count
                pairs = np.stack([starts, stops], axis=1).tolist()
                ours, *theirs = np.array(
                    [[each.between(extract, ends, 3) for each in workers] for ends in pairs]
                ).T
                beside = "".join(
                    f"; the release {rounded(1000 * median(each))} ms; "
                    f"{geometric_mean(ours / each):.2f}× as a geometric mean, "
                    f"{ours.sum() / each.sum():.2f}× in all"
                    for each in theirs
                )
                yield (
                    f"Between places, {mode}, {count} objectives, {kind}",
                    f"{rounded(1000 * median(ours))} ms{beside}",
                )


def placing(settings: Settings) -> Jobs:
    """A matrix with no time to search does all the rest: it reads, snaps and moves its ends."""
    unit = yardstick(settings.city)
    for mode in "driving", "walking":
        graph, rng = mosp.read_graph(settings.extract, 1, mode=mode), np.random.default_rng(0)
        low, high = np.quantile(np.asarray(graph.coordinates), [0.02, 0.98], axis=0)
        spreads = {
            "near streets": _near_nodes(graph, rng, settings.points),
            "anywhere": rng.uniform(low, high, (settings.points, 2)),
        }
        hub = [mosp.Place(*np.median(spreads["near streets"], axis=0))]
        graph.prepare()
        first = seconds_of(partial(mosp.find_routes, graph, hub[0], hub[0]))
        yield f"The first place, which builds the index, {mode}", f"{rounded(first)} s"
        for kind, points in spreads.items():
            places = [mosp.Place(*point) for point in points.tolist()]
            matrix = partial(mosp.find_matrix, graph, places, hub, off_map="skip", threads=1)
            with warnings.catch_warnings(action="ignore"):
                placed, whole = in_turns(partial(matrix, time_limit=0), matrix, seconds=0, repeats=5)
            yield (
                f"Placing {len(places):,} points, {mode}, {kind}; and their whole matrix to one place",
                f"{rounded(placed)} s, {rounded(placed / unit)} yardsticks; {rounded(whole / unit)} with it",
            )


def _near_nodes(
    graph: mosp.Graph, rng: np.random.Generator, count: int, centre: np.ndarray | None = None
) -> np.ndarray:
    nodes = np.asarray(graph.coordinates)
    if centre is not None:
        nodes = nodes[(np.abs(nodes - centre) <= _NEARBY).all(axis=1)]
    return rng.choice(nodes, count) + rng.uniform(-_SCATTER, _SCATTER, (count, 2))


SECTIONS = {"trips": trips, "placing": placing}
